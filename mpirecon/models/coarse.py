"""P [A(ψ + d) − A(ψ)] for observed modes d, on a small grid that every rank has whole.

A product reaches |k| ≤ N from a factor with |k| ≤ N only through modes up to 2N of the other. So
this is exact, and saves the Sieve its second evaluation of A on the model's grid.
"""

import math

from mpi4py import MPI

from mpirecon.models.equation import Equation
from mpirecon.models.navier_stokes import NavierStokes
from mpirecon.models.transport import Transport
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.box import Box, cutoff
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes, largest_radius, reach
from mpirecon.numerics.transform import Transform
from mpirecon.numerics.wisdom import share_wisdom

# A rank's share of the model's grid must be this many times the small one for it to pay.
LEAST_SAVING = 6


def coarse_shape(
    shape: tuple[int, ...], box: Box, radius: int, ranks: int
) -> tuple[int, ...] | None:
    """The small grid, if the model's has room for 2N and is large enough to gain by it."""
    small = tuple(_fast_size(3 * k + 1) for k in reach(box, 2 * radius))
    fits = 2 * radius <= largest_radius(box, tuple(map(cutoff, shape)))
    return small if fits and LEAST_SAVING * math.prod(small) * ranks <= math.prod(shape) else None


def coarse_advection(equation: Equation, modes: LowModes) -> "CoarseAdvection | None":
    grid = modes.grid
    shape = coarse_shape(grid.shape, grid.box, modes.radius, grid.comm.size)
    return CoarseAdvection(equation, modes, shape) if shape else None


class CoarseAdvection:
    def __init__(self, equation: Equation, modes: LowModes, shape: tuple[int, ...]) -> None:
        grid = Grid(MPI.COMM_SELF, shape, modes.grid.box)
        modes.grid.dependents.append(grid)
        Transform(grid, grid.ndim)
        share_wisdom(modes.grid.comm)  # so that every rank gets the same bits
        transform = Transform(grid, grid.ndim)
        self._wide = LowModes(modes.grid, 2 * modes.radius)
        self._own_wide = LowModes(grid, 2 * modes.radius)
        self._own_modes = LowModes(grid, modes.radius)
        self._state, self._rate = grid.spectral(), grid.spectral()
        self._equation: Equation
        if isinstance(equation, Transport):
            velocity = _LowPass(equation, self._wide, transform, self._own_wide)
            self._equation = Transport(transform, 0, 0, velocity)
        else:
            self._equation = NavierStokes(transform, 0, 0)

    def change(self, psi: Complex, d: Complex, t: float) -> Complex:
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
    """The modes of a velocity up to 2N, taken again whenever it has changed."""

    def __init__(
        self, model: Transport, wide: LowModes, transform: Transform, own_wide: LowModes
    ) -> None:
        super().__init__(grid := transform.grid)
        self._model, self._wide = model, wide
        self._transform, self._own_wide = transform, own_wide
        self._values, self._modes = grid.physical(grid.ndim), grid.spectral()
        self._all_modes = model.grid.spectral()
        self.version = -1

    def rows(self, t: float) -> Real:
        model = self._model
        rows = model.velocity.rows(t)
        if self.version != model.velocity.version:
            self.version = model.velocity.version
            for component, own in zip(rows, self._values, strict=True):
                model.transform.to_spectral(component[None], self._all_modes)
                self._own_wide.overwrite(self._wide.gather(self._all_modes), self._modes)
                self._transform.to_physical(self._modes, own)
        return self._values.reshape(len(rows), -1, self._grid.shape[-1])


def _fast_size(least: int) -> int:
    """The next size that is a power of two, times 1, 3, 5 or 7."""
    return min(odd << max(0, math.ceil(math.log2(max(least, 4) / odd))) for odd in (1, 3, 5, 7))
