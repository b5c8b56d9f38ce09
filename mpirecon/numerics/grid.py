"""One rank's share of a periodic grid, in physical and in Fourier space."""

import math

import numpy as np
from mpi4py import MPI
from mpi4py_fft.pencil import Pencil, Subcomm
from numpy.lib.stride_tricks import as_strided

from mpirecon.numerics.box import Box, cutoff, kept_shape
from mpirecon.numerics.decomposition import process_grid
from mpirecon.numerics.jit import Complex, Field2, Integer, Real, Weights2, compile_kernels, kernel
from mpirecon.numerics.precision import DOUBLE, Precision
from mpirecon.numerics.random import random_phases


class Grid:
    """Shapes, coordinates and wavenumbers of this rank's piece.

    A physical array has axes (x, y[, z]) and is whole along the last.

    A spectral array holds only the modes that survive dealiasing, scaled so that
    φ(x) = Σ φ_k exp(i k·(x − origin)). Its global axes are (ky, kx) in 2D and (kz, kx, ky) in 3D.
    The first has only k ≥ 0; the others run 0 … K, −K … −1. A rank holds whole *lines* along the
    last, as one array of shape (lines, modes in a line) in either dimension.
    """

    def __init__(
        self, comm: MPI.Intracomm, shape: tuple[int, ...], box: Box, precision: Precision = DOUBLE
    ) -> None:
        self.comm = comm
        self.shape = shape
        self.box = box
        self.precision = precision
        self.ndim = len(shape)
        self.cuts = process_grid(shape, comm.size)
        self.subcomms = _communicators_along_axes(comm, self.cuts)
        self.dependents: list[Grid] = []  # freed with this one
        compile_kernels(comm, precision)

        self.physical_slices = _slices(Pencil(self.subcomms, shape))
        self.physical_shape = tuple(part.stop - part.start for part in self.physical_slices)
        self.coordinates: tuple[Real, ...] = np.ix_(
            *(box.points(axis, shape[axis])[part] for axis, part in enumerate(self.physical_slices))
        )

        kept = kept_shape(shape)
        self.global_modes = (kept[-1], *kept[:-1])
        modes = Pencil(self.subcomms, self.global_modes)
        self.spectral_slices = _slices(modes)
        self.local_modes: tuple[int, ...] = modes.subshape
        self.spectral_shape = (math.prod(self.local_modes[:-1]), self.local_modes[-1])

        # Along x, y[, z]: the integer wavevector and k, each broadcastable to a spectral array.
        self.indices = _wave_indices(shape, self.spectral_slices)
        self.k = tuple(box.wavenumber(axis, index) for axis, index in enumerate(self.indices))
        self.largest_k = tuple(
            2 * math.pi * cutoff(size) / side for size, side in zip(shape, box.sides, strict=True)
        )

    def free(self) -> None:
        """Free the communicators. All ranks must call it."""
        for grid in (self, *self.dependents):
            grid.subcomms.destroy()

    def spectral(self) -> Complex:
        """A new spectral array of zeros, of shape (lines, modes in a line)."""
        return np.zeros(self.spectral_shape, self.precision.complex)

    def physical(self, components: int = 1) -> Real:
        """New physical arrays of zeros, of shape (component, x, y[, z])."""
        return np.zeros((components, *self.physical_shape), self.precision.real)

    def k_squared(self) -> Real:
        """|k|² of each mode, in the shape of a spectral array."""
        return np.asarray(sum(k**2 for k in self.k))

    def parseval_weights(self) -> Real:
        """Weights that make `norm` the root mean square: a mode stands for its conjugate too."""
        of_lines = np.where(self.indices[-1] == 0, 1.0, 2.0)
        # A view with one number a line. Numba would take NumPy's read-only one for another type.
        return as_strided(of_lines, self.spectral_shape, (of_lines.itemsize, 0))

    def norm(self, field: Complex, weights: Real) -> float:
        """√(Σ weights |field|²), summed over all ranks."""
        return math.sqrt(self.comm.allreduce(_weighted_squares(field, weights)))

    def signature(self, field: Complex) -> float:
        """A number that changes with the field, its sign or its place, but not with the ranks."""
        weights = self.parseval_weights()
        size = self.norm(field, weights)
        marks = random_phases(0, self.indices) / (1 + sum(abs(i) for i in self.indices))
        return self.norm(field + size * marks, weights)

    def largest(self, value: float) -> float:
        """The maximum over the ranks, and infinity if any has a NaN."""
        return float(self.comm.allreduce(math.inf if math.isnan(value) else value, op=MPI.MAX))


def _communicators_along_axes(comm: MPI.Intracomm, cuts: tuple[int, ...]) -> Subcomm:
    """For each axis that is cut, the ranks that differ from this one along it alone."""
    # Ranks that follow each other share a node, so they get the exchange along x, the larger one.
    y, x = divmod(comm.rank, cuts[0])
    plain = comm.Split(key=x * math.prod(cuts[1:]) + y)
    subcomms = Subcomm(plain, list(cuts), reorder=False)
    plain.Free()
    return subcomms


def _slices(pencil: Pencil) -> tuple[slice, ...]:
    return tuple(slice(a, a + n) for a, n in zip(pencil.substart, pencil.subshape, strict=True))


def _wave_indices(shape: tuple[int, ...], parts: tuple[slice, ...]) -> tuple[Integer, ...]:
    """The integer wavevector along x, y[, z] of the modes in `parts` of the global array."""
    half = np.arange(cutoff(shape[-1]) + 1)
    whole = [np.r_[0 : cutoff(size) + 1, -cutoff(size) : 0] for size in shape[:-1]]
    *across, along = (axis[part] for axis, part in zip((half, *whole), parts, strict=True))
    of_line = [mesh.reshape(-1, 1) for mesh in np.meshgrid(*across, indexing="ij")]
    return (*of_line[1:], along.reshape(1, -1), of_line[0])


@kernel
def _weighted_squares(field: Field2, weights: Weights2) -> float:
    total = 0.0
    for i in range(field.shape[0]):
        line = 0.0
        for j in range(field.shape[1]):
            line += weights[i, j] * (
                np.float64(field[i, j].real) ** 2 + np.float64(field[i, j].imag) ** 2
            )
        total += line
    return total
