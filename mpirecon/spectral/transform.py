"""Distributed, dealiased Fourier transforms, and products taken between them."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from mpi4py import MPI

from mpirecon.jit import Complex, Real
from mpirecon.spectral import kernels
from mpirecon.spectral.box import kept_shape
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
        shape, kept, whole = grid.shape, kept_shape(grid.shape), MPI.COMM_SELF
        x_comm = grid.subcomms[0]
        if grid.ndim == 2:
            self._exchanges = [Exchange([x_comm, whole], (kept[1], shape[0]), 1, 0, fields)]
        else:
            y_comm = grid.subcomms[1]
            self._exchanges = [
                Exchange([x_comm, y_comm, whole], (kept[2], kept[0], shape[1]), 2, 1, fields),
                Exchange([x_comm, whole, y_comm], (kept[2], shape[0], shape[1]), 1, 0, fields),
            ]

        lines, rows = grid.spectral_shape[0], math.prod(grid.physical_shape[:-1])
        self._plan(lines, rows, fields)
        share_wisdom(grid.comm)
        self._plan(lines, rows, fields)  # at once, from the record that all ranks now have
        self._line_values = self._exchanges[0].near.reshape(fields, lines, shape[-2])
        self._row_modes = self._exchanges[-1].far.reshape(fields, kept[-1], rows)

    def free(self) -> None:
        for exchange in self._exchanges:
            exchange.free()

    def to_physical(self, field: Complex, out: Real, factor: Complex = ONE) -> None:
        """Fill the physical array `out` with factor × field."""
        self._inverse_to_rows([(field, factor)])
        rows = out.reshape(-1, self.grid.shape[-1])
        for start in self._rows.starts:
            self._rows.inverse(self._row_modes[0], start, 0)
            kernels.unpair_rows(self._rows.values[0], start, rows)

    def to_spectral(self, fields: Real, out: Complex, factors: Sequence[Complex] = (ONE,)) -> None:
        """out = Σ factors[i] × the kept modes of the physical array fields[i]."""
        for slot in range(len(factors)):
            rows = fields[slot].reshape(-1, self.grid.shape[-1])
            for start in self._rows.starts:
                kernels.pair_rows(rows, start, self._rows.products[0])
                self._rows.forward(0, start, self._row_modes[slot])
        self._forward_from_rows(factors, out)

    def product(
        self, terms: Sequence[Term], pointwise: Pointwise, factors: Sequence[Complex], out: Complex
    ) -> None:
        """out = Σ factors[j] × transform of products[j], made by `pointwise` from the terms.

        Each block of rows is transformed, multiplied and transformed back while it is in cache,
        so the physical fields never exist whole.
        """
        self._inverse_to_rows(terms)
        rows, modes = self._rows, list(self._row_modes)
        for start in rows.starts:
            for slot in range(len(terms)):
                rows.inverse(modes[slot], start, slot)
            pointwise(rows.real_values, rows.real_products, start)
            for slot in range(len(factors)):
                rows.forward(slot, start, modes[slot])
        self._forward_from_rows(factors, out)

    def maximum(self, terms: Sequence[Term], measure: Callable[[Real], float]) -> float:
        """The largest `measure` of any block of the terms' physical values, over all ranks."""
        self._inverse_to_rows(terms)
        largest = 0.0
        for start in self._rows.starts:
            for slot in range(len(terms)):
                self._rows.inverse(self._row_modes[slot], start, slot)
            # A short last block leaves lines of the last term in every slot: skip them.
            pairs = (self._row_modes.shape[2] - start + 1) // 2
            self._rows.values[:, pairs:] = 0
            largest = np.maximum(largest, measure(self._rows.real_values))
        return self.grid.largest(float(largest))

    def _plan(self, lines: int, rows: int, fields: int) -> None:
        grid, shape = self.grid, self.grid.shape
        self._lines = LinePass(lines, shape[-2])
        self._columns = ColumnPass(grid.physical_shape[1], shape[0]) if grid.ndim == 3 else None
        self._rows = RealPass(rows, shape[-1], fields, scale=1 / math.prod(shape))

    def _inverse_to_rows(self, terms: Sequence[Term]) -> None:
        first, last = self._exchanges[0], self._exchanges[-1]
        for slot, (field, factor) in enumerate(terms):
            self._lines.inverse(field, factor, self._line_values[slot])
        first.to_far(len(terms))
        if self._columns is not None:
            for slot in range(len(terms)):
                self._columns.inverse(first.far[slot], last.near[slot])
            last.to_far(len(terms))

    def _forward_from_rows(self, factors: Sequence[Complex], out: Complex) -> None:
        first, last = self._exchanges[0], self._exchanges[-1]
        if self._columns is not None:
            last.to_near(len(factors))
            for slot in range(len(factors)):
                self._columns.forward(last.near[slot], first.far[slot])
        first.to_near(len(factors))
        self._lines.forward(self._line_values, factors, out)
