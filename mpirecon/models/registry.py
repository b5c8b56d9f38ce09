"""The equations that model.equation may name."""

from mpirecon.models import navier_stokes, transport
from mpirecon.models.equation import EquationConfig
from mpirecon.models.region.config import RegionConfig
from mpirecon.parts.registry import Registry

EQUATIONS = Registry[EquationConfig](
    "equation",
    transport.TransportConfig,
    navier_stokes.NavierStokesConfig,
    RegionConfig,
    has_default=False,
)
