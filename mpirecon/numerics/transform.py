"""Distributed, dealiased Fourier transforms, and products taken between them."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mpirecon.numerics import kernels
from mpirecon.numerics.axis_ffts import ColumnFFT, LineFFT, RealFFT
from mpirecon.numerics.decomposition import plane_group_width
from mpirecon.numerics.exchange import Exchange
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Complex, Integer, Real
from mpirecon.numerics.wisdom import share_wisdom

# A *factor* multiplies each mode on its way in or out: i kx, say. It is a complex array that
# broadcasts to a spectral array. A *term* is a spectral array with its factor.
Term = tuple[Complex, Complex]
ONE: Complex = np.ones((1, 1), np.complex128)

# pointwise(values, products, rows) fills products[j] from values[i]. Both are real arrays
# (field, a, b) that hold the physical rows with these numbers, in an order of their own.
Pointwise = Callable[[Real, Real, Integer], None]

# The size of the pieces in which a 2D field goes to a file.
SLAB_POINTS = 2**19


class Transform:
    """Transforms of up to `fields` fields at once. Callers own every array that they pass.

    The inverse goes one axis at a time, and pads an axis only when its turn comes, so modes that
    dealiasing drops are never stored, transformed or sent:

        2D   (ky, kx) → (ky, x) ⇄ (ky, x) → (x, y)
        3D   (kz, kx, ky) → (kz, kx, y) ⇄ (kz, kx, y) → (kz, x, y) ⇄ (kz, x, y) → (x, y, z)

    where → is a pass of FFTs and ⇄ an exchange between ranks. In 3D all that follows the first
    exchange is done for one *group* of a few y-planes at a time. In 2D there is just one group.
    """

    def __init__(self, grid: Grid, fields: int) -> None:
        self.grid = grid
        modes, (x, *y, _) = grid.local_modes, grid.physical_shape
        self._width = plane_group_width(grid.shape, grid.cuts, y[0]) if y else 1
        self._exchanges = [Exchange(grid.subcomms[0], fields, 1, modes[0], x, self._width)]
        if grid.ndim == 3:
            first = Exchange(grid.subcomms[1], min(fields, 2), modes[0], modes[1], y[0], 1)
            self._exchanges.insert(0, first)
            every_x = np.fft.fftfreq(grid.shape[0], 1 / grid.shape[0]).round().astype(np.int64)
            self._kx = grid.box.wavenumber(0, every_x)
            self._kz = grid.k[2][:: modes[1], 0]
        self._minus_gradient = [-1j * k for k in grid.k]
        self._plan()
        share_wisdom(grid.comm)
        self._plan()  # at once, from the record that all ranks now have
        numbers = np.arange(x * math.prod(y)).reshape(x, -1)
        # By its first y, the blocks of each group.
        self._plane_groups = {
            first: self._rows.blocks(numbers[:, first : first + self._width].flatten())
            for first in range(0, numbers.shape[1], self._width)
        }

    def to_physical(self, field: Complex, out: Real, factor: Complex = ONE) -> None:
        """Fill the physical array `out` with factor × field."""
        for group in self._inverse([(field, factor)]):
            for first, numbers in self._plane_groups[group]:
                self._rows.inverse(0, first)
                kernels.unpair_rows(self._rows.values[0], numbers, out.reshape(-1, out.shape[-1]))

    def physical_pieces(self, field: Complex, factor: Complex) -> Iterator[tuple[int, Real]]:
        """factor × field in pieces along the last axis but one, each with its first local index."""
        length, size = self.grid.physical_shape[0], self.grid.shape[-1]
        for group in self._inverse([(field, factor)]):
            blocks = self._plane_groups[group]
            together = (
                len(blocks) if self._columns else max(1, SLAB_POINTS // len(blocks[0][1]) // size)
            )
            for some in (blocks[i : i + together] for i in range(0, len(blocks), together)):
                start = some[0][0]
                rows = np.empty((sum(len(numbers) for _, numbers in some), size))
                for first, numbers in some:
                    self._rows.inverse(0, first)
                    within = first - start + np.arange(len(numbers))
                    kernels.unpair_rows(self._rows.values[0], within, rows)
                yield (group, rows.reshape(length, -1, size)) if self._columns else (start, rows)

    def to_spectral(self, fields: Real, out: Complex, factors: Sequence[Complex] = (ONE,)) -> None:
        """out = Σ factors[i] × the kept modes of the physical array fields[i]."""
        for number, factor in enumerate(factors):
            rows = fields[number].reshape(-1, self.grid.shape[-1])
            for group, blocks in self._plane_groups.items():
                for first, numbers in blocks:
                    kernels.pair_rows(rows, numbers, self._rows.products[0])
                    self._rows.forward(0, first)
                self._forward_planes(group, 1)
            self._forward([factor], out, add=number > 0)

    def product(
        self, terms: Sequence[Term], pointwise: Pointwise, factors: Sequence[Complex], out: Complex
    ) -> None:
        """out = Σ factors[j] × transform of products[j], made by `pointwise` from the terms.

        Each block of rows is transformed, multiplied and transformed back while it is in cache,
        so the physical fields never exist whole. In 3D it takes two terms and factors at most.
        """
        for group in self._inverse(terms):
            self._multiply(group, len(terms), pointwise, len(factors))
            self._forward_planes(group, len(factors))
        self._forward(factors, out)

    def convergence(self, terms: Sequence[Term], pointwise: Pointwise, out: Complex) -> None:
        """out = −∇·flux, where `pointwise` makes the flux's components as in `product`."""
        if self._columns is None:
            self.product(terms, pointwise, self._minus_gradient, out)
            return
        for group in self._inverse(terms):
            self._multiply(group, len(terms), pointwise, 3)
            self._exchanges[1].to_near(3)
            self._columns.forward_summing(group, self._kx, self._kz)
            self._columns.forward(1, group)
        self._forward([-1j * ONE, self._minus_gradient[1]], out)

    def maximum(self, terms: Sequence[Term], measure: Callable[[Real], float]) -> float:
        """The largest `measure` of any block of the terms' physical values, over all ranks."""
        largest = 0.0
        for group in self._inverse(terms):
            for first, numbers in self._plane_groups[group]:
                for slot in range(len(terms)):
                    self._rows.inverse(slot, first)
                # A short last block leaves lines of the last term in every slot: skip them.
                self._rows.values[:, (len(numbers) + 1) // 2 :] = 0
                largest = np.maximum(largest, measure(self._rows.real_values))
        return self.grid.largest(float(largest))

    def _plan(self) -> None:
        grid, shape = self.grid, self.grid.shape
        first, last = self._exchanges[0], self._exchanges[-1]
        self._lines = LineFFT(first, shape[-2])
        self._columns = ColumnFFT(first, last, self._width, shape[0]) if grid.ndim == 3 else None
        rows = grid.physical_shape[0] * self._width
        self._rows = RealFFT(last, rows, shape[-1], scale=1 / math.prod(shape))

    def _inverse(self, terms: Sequence[Term]) -> Iterator[int]:
        """Yields each group when only its last pass is left to do."""
        self._lines.inverse(terms)
        self._exchanges[0].to_far(len(terms))
        for group in self._plane_groups:
            if self._columns is not None:
                for slot in range(len(terms)):
                    self._columns.inverse(slot, group)
                self._exchanges[1].to_far(len(terms))
            yield group

    def _multiply(self, group: int, terms: int, pointwise: Pointwise, products: int) -> None:
        rows = self._rows
        for first, numbers in self._plane_groups[group]:
            for slot in range(terms):
                rows.inverse(slot, first)
            pointwise(rows.real_values, rows.real_products, numbers)
            for slot in range(products):
                rows.forward(slot, first)

    def _forward_planes(self, group: int, count: int) -> None:
        if self._columns is not None:
            self._exchanges[1].to_near(count)
            for slot in range(count):
                self._columns.forward(slot, group)

    def _forward(self, factors: Sequence[Complex], out: Complex, add: bool = False) -> None:
        self._exchanges[0].to_near(len(factors))
        self._lines.forward(factors, out, add)
