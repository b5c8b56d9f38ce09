"""P [A(ψ + d) − A(ψ)] for observed modes d, on a small grid that every rank has whole.

A product reaches |k| ≤ N from a factor with |k| ≤ N only through modes up to 2N of the other. So
this is exact, and saves the Sieve its second evaluation of A on the model's grid.
"""

import math

from mpi4py import MPI

from mpirecon.models.equation import Equation
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.box import Box, cutoff
from mpirecon.numerics.fftw import share_wisdom
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes, largest_radius, reach
from mpirecon.numerics.transform import Transform

# A rank's share of the model's grid must be this many times the small one for it to pay.
LEAST_SAVING = 6


def coarse_shape(
    shape: tuple[int, ...], box: Box, radius: int, ranks: int
) -> tuple[int, ...] | None:
    """The small grid, if the model's has room for 2N and is large enough to gain by it."""
    small = tuple(fast_size(3 * k + 1) for k in reach(box, 2 * radius))
    fits = 2 * radius <= largest_radius(box, tuple(map(cutoff, shape)))
    return small if fits and LEAST_SAVING * math.prod(small) * ranks <= math.prod(shape) else None


def coarse_advection(equation: Equation, modes: LowModes) -> "CoarseAdvection | None":
    """None if the equation has no such form, or if it would not pay."""
    comm, box = modes.grid.comm, modes.grid.box
    if not (shape := coarse_shape(modes.grid.shape, box, modes.radius, comm.size)):
        return None
    grid = (transform := _own_transform(modes.grid, shape)).grid
    wide, own_wide = (LowModes(each, 2 * modes.radius) for each in (modes.grid, grid))
    small = equation.without_diffusion(
        transform, lambda v: _LowPass(v, equation.transform, wide, transform, own_wide)
    )
    return CoarseAdvection(small, modes.radius, wide, own_wide) if small else None


def on_small_grid(equation: Equation, shape: tuple[int, ...]) -> tuple[Transform, Velocity]:
    """A grid that every rank has whole, and on it the large scales of the equation's velocity."""
    assert equation.velocity
    transform = _own_transform(equation.grid, shape)
    radius = largest_radius(equation.grid.box, tuple(map(cutoff, shape)))
    wide, own_wide = (LowModes(each, radius) for each in (equation.grid, transform.grid))
    return transform, _LowPass(equation.velocity, equation.transform, wide, transform, own_wide)


def _own_transform(large: Grid, shape: tuple[int, ...]) -> Transform:
    grid = Grid(MPI.COMM_SELF, shape, large.box, large.precision)
    large.dependents.append(grid)
    Transform(grid, grid.ndim)
    share_wisdom(large.comm)  # so that every rank gets the same bits
    return Transform(grid, grid.ndim)


class CoarseAdvection:
    """`wide` and `own_wide` are the modes up to 2N on the model's grid and on the small one."""

    def __init__(self, equation: Equation, radius: int, wide: LowModes, own_wide: LowModes) -> None:
        self._equation, self._wide, self._own_wide = equation, wide, own_wide
        self._own_modes = LowModes(grid := equation.grid, radius)
        self._state, self._rate = grid.spectral(), grid.spectral()

    def change(self, psi: Complex, d: Complex, t: float) -> Complex:
        """P [A(ψ + d) − A(ψ)], as a vector of the observed modes."""
        if not self._equation.is_self_advecting:
            self._own_modes.overwrite(d, self._state)
            return self._observed_advection(t)
        self._own_wide.overwrite(self._wide.gather(psi), self._state)
        before = self._observed_advection(t)
        self._own_modes.add(d, self._state)
        return self._observed_advection(t) - before

    def _observed_advection(self, t: float) -> Complex:
        self._equation.advect(self._state, t, self._rate)
        return self._own_modes.gather(self._rate)


class _LowPass(Velocity):
    """The low modes of a velocity, taken again whenever it has changed."""

    def __init__(
        self,
        whole: Velocity,
        large: Transform,
        wide: LowModes,
        small: Transform,
        own_wide: LowModes,
    ) -> None:
        super().__init__(grid := small.grid)
        self._whole, self._large, self._wide = whole, large, wide
        self._small, self._own_wide = small, own_wide
        self._values, self._modes = grid.physical(grid.ndim), grid.spectral()
        self._all_modes = large.grid.spectral()
        self.version = -1

    def rows(self, t: float) -> Real:
        rows = self._whole.rows(t)
        if self.version != self._whole.version:
            self.version = self._whole.version
            for component, own in zip(rows, self._values, strict=True):
                self._large.to_spectral(component[None], self._all_modes)
                self._own_wide.overwrite(self._wide.gather(self._all_modes), self._modes)
                self._small.to_physical(self._modes, own)
        return self._values.reshape(len(rows), -1, self._grid.shape[-1])


def fast_size(least: int) -> int:
    """The next size that is a power of two, times 1, 3, 5 or 7."""
    return min(odd << max(0, math.ceil(math.log2(max(least, 4) / odd))) for odd in (1, 3, 5, 7))
