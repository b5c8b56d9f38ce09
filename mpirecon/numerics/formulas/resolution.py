"""How well the grid holds what a formula describes."""

import math
from collections.abc import Sequence

import numpy as np

from mpirecon.numerics.formulas.arrays import GridValues
from mpirecon.numerics.formulas.sampler import Expression, Sampler
from mpirecon.numerics.transform import ONE, Transform

# Of a cell. Between the grid's points, an aliased wave no longer passes for a resolved one.
_SHIFT = 0.382
# Of the run. Irregular, so as not to meet a periodic flow at one phase only.
_MOMENTS = (0.0, 0.137, 0.382, 0.707, 0.931)


def unresolved_share(
    components: Sequence[Expression], transform: Transform, start: float, end: float
) -> float:
    """The relative rms error of a field's kept modes, at the worst of a few times."""
    grid = transform.grid
    shifts = [_SHIFT * side / size for side, size in zip(grid.box.sides, grid.shape, strict=True)]
    between = [points + shift for points, shift in zip(grid.coordinates, shifts, strict=True)]
    phases = np.exp(1j * sum(k * shift for k, shift in zip(grid.k, shifts, strict=True)))
    modes, (exact, kept) = grid.spectral(), grid.physical(2)

    moments = _MOMENTS[:1] if all(formula.is_steady for formula in components) else _MOMENTS
    squares = np.zeros((len(moments), 2))
    for formula in components:
        for sums, moment in zip(squares, moments, strict=True):
            if isinstance(formula, GridValues):  # nothing is known between its points
                kept[...] = exact[...] = formula.part(grid.physical_slices)
            else:
                Sampler(formula, grid.coordinates, kept).fill(start + moment * (end - start))
                Sampler(formula, between, exact).fill(start + moment * (end - start))
            transform.to_spectral(kept[None], modes)
            transform.to_physical(modes, kept, ONE if isinstance(formula, GridValues) else phases)
            with np.errstate(all="ignore"):  # what is not finite is refused elsewhere
                kept -= exact
                sums += np.vdot(kept, kept), np.vdot(exact, exact)
    lost, whole = grid.comm.allreduce(squares).max(axis=0)
    return math.sqrt(lost / whole) if 0 < whole < math.inf else 0.0
