"""A non-uniform FFT on the distributed grid: a Fourier series at many points, and its adjoint.

The field is divided by the transform of a narrow bell, taken to the physical grid, and summed
around each point with the bell as weight. Dealiasing has already oversampled the grid by 3/2.
The bell is the "exponential of a semicircle" of Barnett, Magland and af Klinteberg (2019).
"""

import math

import numpy as np

from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Real, Real1, Real2, RealField3, Start2, kernel

# The bell is exp(β (√(1 − s²) − 1)) for |s| ≤ 1, where β is this times its width in grid points.
_STEEPNESS = 0.97 * math.pi * 2 / 3


class Bell:
    """Weights around points with `axes` coordinates. A 3D field must be constant along z for 2.

    The error is about exp(−1.7 width) at the highest wavenumber.
    """

    def __init__(self, grid: Grid, width: int, axes: int) -> None:
        self._grid = grid
        self._width = width
        self._spacing = np.divide(grid.box.sides, grid.shape)[:axes]
        self._origin = np.array(grid.box.origin[:axes])
        # The kernel works in 3D. Its innermost loop is the axis that is whole on every rank.
        self._slots = [0, 2] if grid.ndim == 2 else [0, 1, 2][:axes]
        self._axes = np.zeros((3, 2), np.int64)  # each one's size, if used, and first local index
        for axis, slot in enumerate(self._slots):
            self._axes[slot] = grid.shape[axis], grid.physical_slices[axis].start
        self._bell = _polynomials(width)
        self._local_shape = (grid.physical_shape[0], -1, grid.physical_shape[-1])

    def deconvolution(self) -> Real:
        """What multiplies a spectral array on its way to the physical grid, and back."""
        s, weights = np.polynomial.legendre.leggauss(4 * self._width)
        bell = weights * _bell(s, self._width)
        half = self._width / 2
        factor = np.ones((1, 1))
        for k, spacing in zip(self._grid.k, self._spacing, strict=False):
            factor = factor / (half * np.cos(k[..., None] * spacing * half * s) @ bell)
        return factor

    def interpolate(self, field: Real, points: Real) -> Real:
        """This rank's share of the weighted sum of a physical array around each point."""
        values = np.zeros(len(points))
        local = field.reshape(self._local_shape)
        _visit(local, self._in_cells(points), self._axes, self._bell, values, False)
        return values

    def spread(self, values: Real, points: Real, field: Real) -> None:
        """Add to a physical array the transpose of `interpolate`, applied to the values."""
        _visit(
            field.reshape(self._local_shape),
            self._in_cells(points),
            self._axes,
            self._bell,
            values,
            True,
        )

    def _in_cells(self, points: Real) -> Real:
        cells = np.zeros((len(points), 3))
        cells[:, self._slots] = (points - self._origin) / self._spacing
        return cells


def _bell(s: Real, width: int) -> Real:
    return np.asarray(np.exp(_STEEPNESS * width * (np.sqrt(1 - s**2) - 1)))


def _polynomials(width: int) -> Real:
    """(power, piece): the bell over each grid spacing, as a polynomial on [−1, 1].

    Horner's rule, for all pieces at once, is several times faster than exp.
    """
    u = np.polynomial.chebyshev.chebpts1(width + 1)
    heights = _bell((u[:, None] + 1 + 2 * np.arange(width)) / width - 1, width)
    return np.ascontiguousarray(np.linalg.solve(np.vander(u), heights))


@kernel
def _visit(
    field: RealField3, points: Real2, axes: Start2, bell: Real2, values: Real1, is_spreading: bool
) -> None:
    """values = Σ bell × field around each point, or field += bell × values."""
    width = bell.shape[1]
    heights = np.empty(width)
    weights, indices = np.ones((3, width)), np.zeros((3, width), np.uint64)
    counts = np.ones(3, np.int64)
    for p in range(len(points)):
        for axis in range(3):
            size, start = axes[axis, 0], axes[axis, 1]
            if size == 0:
                continue
            first = math.ceil(points[p, axis] - width / 2)
            u = 2 * (first - points[p, axis] + width / 2) - 1
            heights[:] = 0
            for power in range(len(bell)):
                for step in range(width):
                    heights[step] = heights[step] * u + bell[power, step]
            index, count = first % size, 0
            for step in range(width):
                if 0 <= index - start < field.shape[axis]:
                    weights[axis, count], indices[axis, count] = heights[step], index - start
                    count += 1
                index = index + 1 if index + 1 < size else 0
            counts[axis] = count
            if count == 0:
                break  # the point is another rank's
        total = 0.0
        for a in range(counts[0]):
            for b in range(counts[1]):
                i, j, weight = indices[0, a], indices[1, b], weights[0, a] * weights[1, b]
                if is_spreading:
                    for c in range(counts[2]):
                        field[i, j, indices[2, c]] += weight * values[p] * weights[2, c]
                else:
                    along = 0.0
                    for c in range(counts[2]):
                        along += field[i, j, indices[2, c]] * weights[2, c]
                    total += weight * along
        if not is_spreading:
            values[p] = total
