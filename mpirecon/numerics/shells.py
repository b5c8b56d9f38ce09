"""How a field's mean square is spread over shells of |k|."""

import numpy as np

from mpirecon.numerics.box import cutoff
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import magnitude

_LINES = 256  # at a time, so that no temporary has the size of a field


def shell_spectrum(grid: Grid, field: Complex, weights: Real, minus: Complex | None = None) -> Real:
    """Entry n sums the modes with n − 1 < |k| ≤ n, so those up to N are just the observed ones."""

    def shell(indices: tuple[np.ndarray, ...]) -> np.ndarray:
        return np.asarray(np.ceil(magnitude(grid.box, indices) * (1 - 1e-9)), int)

    sums = np.zeros(1 + int(shell(tuple(np.array(cutoff(size)) for size in grid.shape))))
    for first in range(0, len(field), _LINES):
        lines = slice(first, first + _LINES)
        shells = shell(tuple(np.broadcast_to(i, field.shape)[lines] for i in grid.indices))
        values = field[lines] if minus is None else field[lines] - minus[lines]
        sums += np.bincount(shells.ravel(), (weights[lines] * abs(values) ** 2).ravel(), len(sums))
    return np.asarray(grid.comm.allreduce(sums))
