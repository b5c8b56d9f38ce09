"""The equations that model.equation may name."""

from mpirecon.models import navier_stokes, transport
from mpirecon.models.equation import EquationConfig
from mpirecon.parts.registry import Registry

EQUATIONS = Registry[EquationConfig](
    "equation",
    transport.TransportConfig,
    navier_stokes.NavierStokesConfig,
    has_default=False,
)
