"""How much of a field lies at the edge of the modes that the grid keeps."""

import numpy as np
from mpi4py import MPI

from mpirecon.numerics.box import cutoff
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Complex, Field2, Real, Real1, Real2, Weights2, kernel

# The edge begins at this share of the largest wavenumber, along any axis.
_EDGE = 0.85


class Edge:
    """The kept modes beyond 85% of the cutoff. Energy there shows that a grid is too coarse."""

    def __init__(self, grid: Grid) -> None:
        self._comm = grid.comm
        axes = zip(grid.k, grid.indices, grid.shape, strict=True)
        # For each axis k², and 1 at the edge; then summed over the axes that number the lines.
        parts = [np.array([k**2, abs(i) > _EDGE * cutoff(n)]).reshape(2, -1) for k, i, n in axes]
        self._along = parts.pop(-2)
        self._across = np.sum(parts, axis=0)

    def share(self, field: Complex, weights: Real) -> float:
        """Σ k² w |φ|² at the edge over that of all modes: a lost mode counts by how it diffuses."""
        sums = np.zeros(2)
        _add_energies(field, weights, self._across, self._along, sums)
        self._comm.Allreduce(MPI.IN_PLACE, sums)
        inner, edge = sums
        return float(edge / ((inner + edge) or 1))


@kernel
def _add_energies(
    field: Field2, weights: Weights2, across: Real2, along: Real2, sums: Real1
) -> None:
    for i in range(field.shape[0]):
        inner = edge = 0.0
        for j in range(field.shape[1]):
            square = np.float64(field[i, j].real) ** 2 + np.float64(field[i, j].imag) ** 2
            energy = weights[i, j] * (across[0, i] + along[0, j]) * square
            if across[1, i] + along[1, j] > 0:
                edge += energy
            else:
                inner += energy
        sums[0] += inner
        sums[1] += edge
