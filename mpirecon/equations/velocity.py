"""The known flow that carries a tracer."""

import math
from collections.abc import Sequence

import numpy as np

from mpirecon.formulas.formula import Formula
from mpirecon.formulas.resolution import unresolved_share
from mpirecon.formulas.sampler import SampledField
from mpirecon.jit import Real, Real1, Real3, kernel
from mpirecon.spectral.transform import Transform

# A velocity that dealiasing changes by less than this share is used as it was sampled.
_ROUND_OFF = 1e-12


class Velocity:
    """A velocity given by formulas, held on the grid for one time.

    The 2/3 rule only removes aliasing if both factors of a product are truncated. So a velocity
    with finer modes is cut down to the kept ones; `unresolved` is the share that this takes away.
    """

    def __init__(
        self, formulas: Sequence[Formula], transform: Transform, start: float, end: float
    ) -> None:
        self._transform = transform
        self._grid = grid = transform.grid
        self.unresolved = unresolved_share(formulas, transform, start, end)
        self._field = SampledField(formulas, grid, start)
        self._rows = self._field.values.reshape(grid.ndim, -1, grid.shape[-1])
        self._largest_k = np.array(grid.largest_k)
        self._modes = grid.spectral()
        if self.unresolved > _ROUND_OFF:
            self._truncate()

    def rows(self, t: float) -> Real:
        """The velocity at time t, as (component, row, point)."""
        if self._field.update(t) and self.unresolved > _ROUND_OFF:
            self._truncate()
        return self._rows

    def crossing_rate(self, t: float) -> float:
        return self._grid.largest(largest_crossing_rate(self.rows(t), self._largest_k))

    def _truncate(self) -> None:
        for component in self._field.values:
            self._transform.to_spectral(component[None], self._modes)
            self._transform.to_physical(self._modes, component)


@kernel
def largest_crossing_rate(velocity: Real3, largest_k: Real1) -> float:
    largest = 0.0
    for i in range(velocity.shape[1]):
        for j in range(velocity.shape[2]):
            rate = 0.0
            for axis in range(largest_k.size):
                rate += abs(velocity[axis, i, j]) * largest_k[axis]
            if math.isnan(rate):
                return math.inf
            largest = max(largest, rate)
    return largest
