"""Where the wind carries a parcel. Horizontal vectors are complex numbers here: x + iy."""

import math
from collections.abc import Callable

import numpy as np

from mpirecon.models.region.area import Area
from mpirecon.models.region.wind import Wind
from mpirecon.numerics.jit import Complex, Real

# From the points and times of some parcels to their velocities.
ParcelVelocity = Callable[[Complex, Real], Complex]

_LATTICE_SIDE = 49
_LATTICE_VALUES = 4_000_000
_FORMULA_TIMES = 400


class CoarseWind:
    """The horizontal wind on a lattice that every rank holds, and linear between its nodes."""

    def __init__(self, wind: Wind, area: Area, span: tuple[float, float], height: float) -> None:
        """It covers the times in `span`. In 3D it is the wind at `height`."""
        self.times = _times_within(wind.times, *span)
        side = min(_LATTICE_SIDE, max(3, math.isqrt(_LATTICE_VALUES // len(self.times))))
        self.axes = [np.linspace(*bounds, 2 if wind.is_uniform else side) for bounds in area.bounds]
        axes = [*self.axes[:2], np.array([height])][: area.ndim]
        points = np.array(np.meshgrid(*axes, indexing="ij")).reshape(area.ndim, -1)
        sample = wind.at(points)
        snapshots = np.array([np.broadcast_to(sample(t), points.shape) for t in self.times])
        # (time, x, y)
        self.values = (snapshots[:, 0] + 1j * snapshots[:, 1]).reshape(-1, *map(len, axes[:2]))
        self.rms_speed = float(np.sqrt(np.mean(np.abs(self.values) ** 2)))

    def __call__(self, points: Complex, times: Real) -> Complex:
        """Outside the lattice it is as at the nearest edge."""
        from scipy.ndimage import map_coordinates

        x, y = self.axes[:2]
        indices = [
            np.interp(times, self.times, np.arange(len(self.times))),
            (points.real - x[0]) / (x[1] - x[0]),
            (points.imag - y[0]) / (y[1] - y[0]),
        ]
        return np.asarray(map_coordinates(self.values, indices, order=1, mode="nearest"))

    def during(self, spans: Real) -> Complex:
        """The snapshots, (time, x, y), that give the wind in these spans of time."""
        firsts = np.maximum(np.searchsorted(self.times, spans[:, 0], "right") - 1, 0)
        lasts = np.minimum(np.searchsorted(self.times, spans[:, 1]), len(self.times) - 1)
        numbers = [np.arange(first, last + 1) for first, last in zip(firsts, lasts, strict=True)]
        return np.asarray(self.values[np.unique(np.concatenate(numbers))])

    def divergence(self, snapshots: Complex) -> float:
        """The rms of their ∇·v, in 1/s."""
        x, y = self.axes[:2]
        along_x = np.gradient(snapshots.real, x, axis=1)
        return float(np.sqrt(np.mean((along_x + np.gradient(snapshots.imag, y, axis=2)) ** 2)))


def carried(velocity: ParcelVelocity, points: Complex, times: Real, step: Real | float) -> Complex:
    """The points after one step of the midpoint rule."""
    halfway = points + step / 2 * velocity(points, times)
    return np.asarray(points + step * velocity(halfway, times + step / 2))


def distance_outside(area: Area, points: Complex) -> Real:
    """How far each point is beyond the region's bounds along x or y. Negative inside."""
    (west, east), (south, north) = area.bounds[:2]
    x, y = points.real, points.imag
    return np.asarray(np.max([west - x, x - east, south - y, y - north], axis=0))


def _times_within(samples: Real, start: float, end: float) -> Real:
    if len(samples) == 1:
        return np.array([end])
    if len(samples) == 0:
        return np.linspace(start, end, _FORMULA_TIMES)
    return np.unique([start, *samples[(start < samples) & (samples < end)], end])
