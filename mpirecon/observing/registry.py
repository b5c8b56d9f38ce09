"""The kinds of observation that observations.kind may name."""

from mpirecon.observing import modes, pixels, sensors
from mpirecon.observing.source import OperatorConfig
from mpirecon.parts.registry import Registry

OPERATORS = Registry[OperatorConfig](
    "kind",
    modes.ModesConfig,
    sensors.SensorsConfig,
    pixels.PixelsConfig,
)
