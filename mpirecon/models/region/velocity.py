"""A region's wind on the periodic grid."""

import math
from functools import partial
from typing import Any

import numpy as np

from mpirecon.models.region.region import Region
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Real

# What crosses the margin at the largest speed loses this many e-folds on each side of the box.
_OPTICAL_DEPTH = 7.0
# Diffusion crosses a margin of width w as a wind of this many times κ / w would.
_DIFFUSIVE_SPEED = 9.0


class RegionVelocity(Velocity):
    """The wind in the region, which the margin blends into that at the centre to make it periodic.

    Its divergence is kept: the flux form conserves mass in any wind. In 3D it is mirrored below
    the ground.
    """

    def __init__(self, grid: Grid, region: Region, diffusivity: float) -> None:
        super().__init__(grid)
        self.region, layout, wind = region, region.layout, region.wind
        outwardness = layout.outwardness(grid.coordinates).ravel()
        speed = np.abs(region.coarse_wind.during(region.spans)).max() + region.wind_error
        speed += _DIFFUSIVE_SPEED * diffusivity / layout.absorbing_width
        largest = float(2 * _OPTICAL_DEPTH * speed / layout.absorbing_width)
        self._fields = grid.physical(grid.ndim + 1).reshape(grid.ndim + 1, -1, grid.shape[-1])
        self.absorption = self._fields[-1:]  # σ(x), as (1, row, point)
        self.absorption[...] = largest * outwardness.reshape(self.absorption.shape)
        self.usual_crossing_rate = max(region.crossing_rate(grid.largest_k), 2 * largest)

        points = np.array(np.broadcast_arrays(*grid.coordinates)).reshape(grid.ndim, -1)
        own_share = np.tile(1 - outwardness, (grid.ndim, 1))
        center_share = np.tile(outwardness, (grid.ndim, 1))
        if (ground := layout.ground) is not None:
            height = points[2] - ground
            points[2] = ground + np.abs(height)
            own_share[2] *= np.sign(height.round(6))
            center_share[2] = 0
        # Every rank samples the centre too, which saves an exchange.
        points = np.column_stack([points, np.mean(layout.bounds, axis=1)])
        blend = partial(_blended, own_share, center_share, self._fields.dtype)
        self._wind = wind.at(points) if wind.is_uniform else wind.at(points, blend)
        self._is_steady, self._time = len(wind.times) == 1, math.nan
        self._uniform = math.nan, 0j

    def rows(self, t: float) -> Real:
        return self.with_absorption(t)[:-1]

    def with_absorption(self, t: float) -> Real:
        """The components and then σ, as (field, row, point)."""
        t = 0.0 if self._is_steady else t
        if t != self._time:
            self._fields[:-1].reshape(self._grid.ndim, -1)[...] = self._wind(t)
            self._time, self.version = t, self.version + 1
        return self._fields

    def uniform(self, t: float) -> complex:
        """u + iv, of a wind that is the same everywhere."""
        if t != self._uniform[0]:
            self._uniform = t, complex(*self._wind(t)[:2, 0])
        return self._uniform[1]


def _blended(own_share: Real, center_share: Real, dtype: np.dtype[Any], wind: Real) -> Real:
    """The last column of `wind` is that of the centre."""
    return np.asarray(own_share * wind[:, :-1] + center_share * wind[:, -1:], dtype)
