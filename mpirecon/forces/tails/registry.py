"""The tails that tail.kind may name."""

from mpirecon.forces.tails import (
    band_limited,
    function,
    legendre,
    patterns,
    point_sources,
    power_law,
)
from mpirecon.forces.tails.tail import TailConfig
from mpirecon.parts.registry import Registry

TAILS = Registry[TailConfig](
    "kind",
    band_limited.BandLimitedConfig,
    patterns.PatternsConfig,
    legendre.LegendreConfig,
    power_law.PowerLawConfig,
    point_sources.PointSourcesConfig,
    function.FunctionTailConfig,
)
