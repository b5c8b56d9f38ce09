"""Distributed, dealiased Fourier transforms, and products taken between them."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mpirecon.jit import Complex, Real
from mpirecon.spectral import kernels
from mpirecon.spectral.exchange import Exchange
from mpirecon.spectral.grid import Grid
from mpirecon.spectral.passes import ColumnPass, LinePass, RealPass
from mpirecon.spectral.wisdom import share_wisdom

# A *factor* multiplies each mode on its way in or out: i kx, say. It is a complex array that
# broadcasts to a spectral array. A *term* is a spectral array with its factor.
Term = tuple[Complex, Complex]
ONE: Complex = np.ones((1, 1), np.complex128)

# pointwise(values, products, first_row) fills products[j] from values[i]. Both are real arrays
# (field, a, b) that hold a few physical rows from `first_row` on, in an order of their own.
Pointwise = Callable[[Real, Real, int], None]

# The size of the pieces in which a physical field goes to a file.
SLAB_POINTS = 2**19


class Transform:
    """Transforms of up to `fields` fields at once. Callers own every array that they pass.

    The inverse goes one axis at a time, and pads an axis only when its turn comes, so modes that
    dealiasing drops are never stored, transformed or sent:

        2D   (ky, kx) → (ky, x) ⇄ (ky, x) → (x, y)
        3D   (kz, kx, ky) → (kz, kx, y) ⇄ (kz, kx, y) → (kz, x, y) ⇄ (kz, x, y) → (x, y, z)

    where → is a pass of FFTs and ⇄ an exchange between ranks.
    """

    def __init__(self, grid: Grid, fields: int) -> None:
        self.grid = grid
        modes, (x, *y, _) = grid.local_modes, grid.physical_shape
        self._exchanges = [Exchange(grid.subcomms[0], fields, 1, modes[0], x, math.prod(y))]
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

    def to_physical(self, field: Complex, out: Real, factor: Complex = ONE) -> None:
        """Fill the physical array `out` with factor × field."""
        self._inverse_to_rows([(field, factor)])
        self._fill_rows(0, out)

    def physical_slabs(self, field: Complex, factor: Complex) -> Iterator[tuple[int, Real]]:
        """factor × field, a few x at a time, each with its first local x. Only once collective."""
        self._inverse_to_rows([(field, factor)])
        length, *plane = self.grid.physical_shape
        height = max(1, SLAB_POINTS // math.prod(plane))
        for first in range(0, length, height):
            slab = np.empty((min(height, length - first), *plane))
            self._fill_rows(first * math.prod(plane[:-1]), slab)
            yield first, slab

    def to_spectral(self, fields: Real, out: Complex, factors: Sequence[Complex] = (ONE,)) -> None:
        """out = Σ factors[i] × the kept modes of the physical array fields[i]."""
        for number, factor in enumerate(factors):
            rows = fields[number].reshape(-1, self.grid.shape[-1])
            for first in self._rows.firsts:
                kernels.pair_rows(rows, first, self._rows.products[0])
                self._rows.forward(0, first)
            self._forward_from_rows([factor], out, add=number > 0)

    def product(
        self, terms: Sequence[Term], pointwise: Pointwise, factors: Sequence[Complex], out: Complex
    ) -> None:
        """out = Σ factors[j] × transform of products[j], made by `pointwise` from the terms.

        Each block of rows is transformed, multiplied and transformed back while it is in cache,
        so the physical fields never exist whole. In 3D it takes two terms and factors at most.
        """
        self._multiply(terms, pointwise, len(factors))
        self._forward_from_rows(factors, out)

    def convergence(self, terms: Sequence[Term], pointwise: Pointwise, out: Complex) -> None:
        """out = −∇·flux, where `pointwise` makes the flux's components as in `product`."""
        self._multiply(terms, pointwise, self.grid.ndim)
        if self._columns is None:
            self._forward_from_rows(self._minus_gradient, out)
            return
        self._exchanges[1].to_near(3)
        self._columns.forward_summing(self._kx, self._kz)
        self._columns.forward(1)
        self._exchanges[0].to_near(2)
        self._lines.forward([-1j * ONE, self._minus_gradient[1]], out, add=False)

    def maximum(self, terms: Sequence[Term], measure: Callable[[Real], float]) -> float:
        """The largest `measure` of any block of the terms' physical values, over all ranks."""
        self._inverse_to_rows(terms)
        largest = 0.0
        for first in self._rows.firsts:
            for slot in range(len(terms)):
                self._rows.inverse(slot, first)
            # A short last block leaves lines of the last term in every slot: skip them.
            self._rows.values[:, (self._rows.count(first) + 1) // 2 :] = 0
            largest = np.maximum(largest, measure(self._rows.real_values))
        return self.grid.largest(float(largest))

    def _plan(self) -> None:
        grid, shape = self.grid, self.grid.shape
        first, last = self._exchanges[0], self._exchanges[-1]
        self._lines = LinePass(first, shape[-2])
        self._columns: ColumnPass | None = None
        if grid.ndim == 3:
            self._columns = ColumnPass(first, last, grid.physical_shape[1], shape[0])
        rows = math.prod(grid.physical_shape[:-1])
        self._rows = RealPass(last, rows, shape[-1], scale=1 / math.prod(shape))

    def _multiply(self, terms: Sequence[Term], pointwise: Pointwise, products: int) -> None:
        self._inverse_to_rows(terms)
        rows = self._rows
        for first in rows.firsts:
            for slot in range(len(terms)):
                rows.inverse(slot, first)
            pointwise(rows.real_values, rows.real_products, first)
            for slot in range(products):
                rows.forward(slot, first)

    def _fill_rows(self, first: int, out: Real) -> None:
        rows = out.reshape(-1, self.grid.shape[-1])
        for start in range(0, len(rows), self._rows.height):
            self._rows.inverse(0, first + start)
            kernels.unpair_rows(self._rows.values[0], start, rows)

    def _inverse_to_rows(self, terms: Sequence[Term]) -> None:
        self._lines.inverse(terms)
        self._exchanges[0].to_far(len(terms))
        if self._columns is not None:
            for slot in range(len(terms)):
                self._columns.inverse(slot)
            self._exchanges[1].to_far(len(terms))

    def _forward_from_rows(
        self, factors: Sequence[Complex], out: Complex, add: bool = False
    ) -> None:
        if self._columns is not None:
            self._exchanges[1].to_near(len(factors))
            for slot in range(len(factors)):
                self._columns.forward(slot)
        self._exchanges[0].to_near(len(factors))
        self._lines.forward(factors, out, add)
