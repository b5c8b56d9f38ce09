"""A region's wind on the periodic grid."""

import math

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
        # σ(x), as (row, point).
        self.absorption = largest * outwardness.reshape(-1, grid.shape[-1])
        self.usual_crossing_rate = max(region.crossing_rate(grid.largest_k), 2 * largest)

        points = np.array(np.broadcast_arrays(*grid.coordinates)).reshape(grid.ndim, -1)
        self._own_share = np.tile(1 - outwardness, (grid.ndim, 1))
        self._center_share = np.tile(outwardness, (grid.ndim, 1))
        if (ground := layout.ground) is not None:
            height = points[2] - ground
            points[2] = ground + np.abs(height)
            self._own_share[2] *= np.sign(height.round(6))
            self._center_share[2] = 0
        # Every rank samples the centre too, which saves an exchange.
        self._wind = wind.at(np.column_stack([points, np.mean(layout.bounds, axis=1)]))
        self._is_steady = len(wind.times) == 1
        self._values, self._time = np.empty_like(points), math.nan
        self._uniform = math.nan, 0j

    def rows(self, t: float) -> Real:
        t = 0.0 if self._is_steady else t
        if t != self._time:
            wind = self._wind(t)
            if self.region.wind.is_uniform:
                self._values[...] = wind
            else:
                np.multiply(self._own_share, wind[:, :-1], out=self._values)
                self._values += self._center_share * wind[:, -1:]
            self._time, self.version = t, self.version + 1
        return self._values.reshape(self._grid.ndim, -1, self._grid.shape[-1])

    def uniform(self, t: float) -> complex:
        """u + iv, of a wind that is the same everywhere."""
        if t != self._uniform[0]:
            self._uniform = t, complex(*self._wind(t)[:2, 0])
        return self._uniform[1]
