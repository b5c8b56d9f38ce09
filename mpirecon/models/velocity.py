"""The known flow that carries a tracer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.numerics.formulas.arrays import GridValues
from mpirecon.numerics.formulas.probes import TOLERANCE
from mpirecon.numerics.formulas.resolution import unresolved_share
from mpirecon.numerics.formulas.sampler import Expression, SampledField
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Complex, Real, Real1, RealField3, kernel
from mpirecon.numerics.transform import Transform

if TYPE_CHECKING:
    from mpirecon.models.forced import ForcedSolution

# A velocity that dealiasing changes by less than this share is used as it was sampled.
_ROUND_OFF = 1e-12


class Velocity(ABC):
    """v(x, t) on this rank's part of the grid."""

    interval = math.inf  # between its snapshots, if it has any
    solution: "ForcedSolution | None" = None  # that it comes from, if that has to be stepped

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._largest_k = np.array(grid.largest_k)
        self.version = 0  # goes up whenever the rows change

    @abstractmethod
    def rows(self, t: float) -> Real:
        """The velocity at time t, as (component, row, point)."""

    def crossing_rate(self, t: float) -> float:
        """The largest Σ |v_a| k_a on the grid, which limits the step."""
        return self._grid.largest(largest_crossing_rate(self.rows(t), self._largest_k))

    def speed(self, t: float) -> float:
        """The largest |v| on the grid."""
        rows = self.rows(t)
        return self._grid.largest(math.sqrt(np.einsum("ijk,ijk->jk", rows, rows).max()))


class GivenVelocity(Velocity):
    """A velocity given by formulas, held on the grid for one time.

    The 2/3 rule only removes aliasing if both factors of a product are truncated. So a velocity
    with finer modes is cut down to the kept ones; `unresolved` is the share that this takes away.
    """

    def __init__(
        self, formulas: Sequence[Expression], transform: Transform, start: float, end: float
    ) -> None:
        self._transform = transform
        super().__init__(grid := transform.grid)
        self.unresolved = unresolved_share(formulas, transform, start, end)
        self._field = SampledField(formulas, grid, start)
        self._rows = self._field.values.reshape(grid.ndim, -1, grid.shape[-1])
        if any(isinstance(component, GridValues) for component in formulas):
            self._check_divergence()
        self._needs_truncating = self.unresolved > grid.precision.tolerance(_ROUND_OFF)
        if self._needs_truncating:
            self._truncate()

    def rows(self, t: float) -> Real:
        if self._field.update(t):
            self.version += 1
            if self._needs_truncating:
                self._truncate()
        return self._rows

    @cached_property
    def _modes(self) -> Complex:
        return self._grid.spectral()

    def _check_divergence(self) -> None:
        """Formulas are checked before there is a grid; arrays can only be checked on it."""
        grid, weights = self._grid, self._grid.parseval_weights()
        self._transform.to_spectral(self._field.values, self._modes, [1j * k for k in grid.k])
        divergence, gradient = grid.norm(self._modes, weights), 0.0
        for component in self._field.values:
            self._transform.to_spectral(component[None], self._modes)
            gradient += grid.norm(
                self._modes, weights * (grid.k_squared() + min(grid.box.sides) ** -2)
            )
        rounding = grid.precision.round_off * max(grid.shape)  # which differentiating amplifies
        if divergence > max(TOLERANCE, rounding) * gradient:
            raise BadInput(
                f"The velocity is not divergence-free: div v has an rms of {divergence:.2g}. Check "
                "that its axes and components are in the order x, y, z, and that it is periodic."
            )

    def _truncate(self) -> None:
        for component in self._field.values:
            self._transform.to_spectral(component[None], self._modes)
            self._transform.to_physical(self._modes, component)


@kernel
def largest_crossing_rate(velocity: RealField3, largest_k: Real1) -> float:
    """The largest Σ |v_a| k_a in a block (component, row, point), or infinity at a NaN."""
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
