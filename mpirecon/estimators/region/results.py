"""What a fit in a region reports beside its rates, and its reasons to doubt them."""

from collections.abc import Sequence

import numpy as np

from mpirecon.diagnostics.identifiability import listed
from mpirecon.estimators.fit.solution import Solution
from mpirecon.estimators.fit.verdict import STRUCTURED
from mpirecon.io.outputs.layout import Variable
from mpirecon.io.readings.readings import Readings
from mpirecon.models.region.region import Region
from mpirecon.models.region.resolution import on_coarseness
from mpirecon.models.region.sources import PlaneSource
from mpirecon.numerics.jit import Real

_ARROWS = 12
# A fit is worse than its noise allows above this misfit, unless that is under this share of it.
_ABOVE_NOISE, _HARMLESS_SCATTER = 1.25, 0.01


def variance_explained(
    region: Region, readings: Readings, solution: Solution, background: Real
) -> dict[str, float]:
    """The share of the readings' variance that the model explains; and of that above background."""
    used, factor = solution.weights > 0, region.conversion.factor
    left = np.mean(((readings.values - solution.modelled) / factor)[used] ** 2)
    wholes = {"readings": readings.values, "above_background": readings.values - background}
    return {
        name: float(1 - left / (np.var((each / factor)[used]) or left or 1))
        for name, each in wholes.items()
    }


def wind_arrows(region: Region, t: float) -> dict[str, Variable]:
    """The given wind at this time, to the east and the north, on a lattice of places."""
    area, shares = region.area, (np.arange(_ARROWS) + 0.5) / _ARROWS
    axes = (low + (high - low) * shares for low, high in area.limits[:2])
    places = np.array(np.meshgrid(*axes)).reshape(2, -1)
    x, y = points = area.points(places)
    wind = region.coarse_wind(x + 1j * y, np.full(len(x), t)) * np.exp(-1j * area.north(points))
    columns = dict(zip(area.names, places, strict=False)) | {"east": wind.real, "north": wind.imag}
    return {f"wind_{name}": Variable(("wind_point",), each) for name, each in columns.items()}


def on_wind(region: Region, readings: Readings, solution: Solution) -> list[str]:
    """A warning that names the likeliest cause, if the fit is worse than the noise allows."""
    limit = max(_ABOVE_NOISE, 1 + 3 / np.sqrt(2 * len(readings)))
    is_above_noise = readings.errors is not None and solution.misfit > limit
    is_poor = is_above_noise or solution.correlation >= STRUCTURED
    if not is_poor or solution.scatter < _HARMLESS_SCATTER:
        return []
    if region.wind_error:
        return [
            "The fit is worse than the noise allows, though the wind has been corrected within "
            "velocity.error. If the wind may be further off, raise that."
        ]
    return [
        "The fit is worse than the noise allows, and the wind is taken as exact. If it is not, "
        'rates may be off by many times their errors. Set velocity.error, as in "1 m/s".'
    ]


def on_changed_sources(
    region: Region, names: Sequence[str], sources: Sequence[PlaneSource]
) -> list[str]:
    """Warnings if the fit has moved a source out of the region, or made it too narrow."""
    area, layout = region.area, region.layout
    pairs = zip(names, sources, strict=True)
    outside = [name for name, source in pairs if not area.contains(area.places(source.center))]
    moved = (
        f"The fit has moved {listed(outside or [''])} out of model.region, where tracer is absorbed"
        ". Widen the region, or give a better first place."
    )
    narrow = [] if on_coarseness(region.sources, layout) else on_coarseness(sources, layout)
    return [moved] * bool(outside) + narrow
