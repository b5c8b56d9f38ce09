"""Distributed, dealiased Fourier transforms, and products taken between them."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from mpirecon.numerics import pointwise
from mpirecon.numerics.blocks import aligned_zeros, pitch
from mpirecon.numerics.decomposition import chunk_widths
from mpirecon.numerics.exchange import Chunk, Exchange
from mpirecon.numerics.factors import ONE, AnyFactor, Factor, as_factor, compact_factor
from mpirecon.numerics.fftw import Plans, share_wisdom
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Callee, Complex, Real
from mpirecon.numerics.passes.columns import forward_columns, inverse_columns
from mpirecon.numerics.passes.lines import forward_lines, inverse_lines
from mpirecon.numerics.passes.rows import through_rows
from mpirecon.numerics.simd import LANES

__all__ = ["ONE", "Product", "Transform"]

# The size of the pieces in which a 2D field goes to a file.
SLAB_POINTS = 2**19
# So many modes of a spectral array stay in the cache while all its factors are applied.
CACHED_MODES = 2**14


class Product(Protocol):
    """From spectral `fields` to `out`. Its pointwise function gets the array `given`."""

    def __call__(self, fields: Sequence[Complex], out: Complex, given: Real = ...) -> None: ...


class _Work(NamedTuple):
    """What happens in physical space, as `through_rows` takes it."""

    inward: int
    outward: int
    pointwise: int
    stride: int


class Transform:
    """Transforms of up to `fields` fields at once. Callers own every array that they pass.

    The inverse goes one axis at a time, and pads an axis only when its turn comes, so modes that
    dealiasing drops are never stored, transformed or sent:

        2D   (ky, kx) → (ky, x) ⇄ (ky, x) → (x, y)
        3D   (kz, kx, ky) → (kz, kx, y) ⇄ (kz, kx, y) → (y, kz, x) ⇄ (y, kz, x) → (x, y, z)

    where → is a pass of FFTs and ⇄ an exchange between ranks. All that follows the first exchange
    is done for one of its chunks at a time: some x in 2D, and a few y-planes in 3D.
    """

    def __init__(self, grid: Grid, fields: int) -> None:
        self.grid = grid
        shape, modes, (x, *y, _) = grid.shape, grid.local_modes, grid.physical_shape
        precision, dtype = grid.precision, grid.precision.complex
        x_width, planes = chunk_widths(shape, grid.cuts, dtype.itemsize)
        self._last = Exchange(grid.subcomms[0], (fields, planes, modes[0], x), x_width, dtype)
        self._first, self._width, self._stride = self._last, x_width, math.prod(y)
        if grid.ndim == 3:
            sizes = (min(fields, 2), modes[0], modes[1], y[0])
            self._first, self._width = Exchange(grid.subcomms[1], sizes, planes, dtype), planes
            every_x = np.fft.fftfreq(shape[0], 1 / shape[0]).round().astype(np.int64)
            self._kx = grid.box.wavenumber(0, every_x).astype(precision.real)
            self._kz = grid.k[2][:: modes[1], 0].astype(precision.real)
        self._near = list(self._first.near)

        for size in shape:
            Plans(size, precision)
        share_wisdom(grid.comm)
        self._plans = [Plans(size, precision) for size in shape]  # from the record that all have
        self._padded_line, self._line = aligned_zeros((2, pitch(shape[-2])), dtype)
        self._padded_columns, self._columns = aligned_zeros((2, LANES + 1, pitch(shape[0])), dtype)
        blocks = aligned_zeros((fields, LANES, pitch(shape[-1] + 1)), dtype)
        self._values = aligned_zeros((fields, pitch(shape[-1])), dtype).view(precision.real)
        self._nothing = np.empty((0, 0, 0), precision.real)
        far = self._last.buffer, self._last.starts
        self._row_tools = (*far, self._plans[-1].table, blocks, self._values)
        self._scale = 0.5 / math.prod(shape)  # unpairing the rows doubles them

    def factor(self, values: Complex | Real) -> Factor:
        """An array that broadcasts to a spectral array, in the form that is fastest to use."""
        return compact_factor(values, self.grid.precision)

    def to_physical(self, field: Complex, out: Real, factor: AnyFactor = ONE) -> None:
        """Fill the physical array `out` with factor × field."""
        real, rows = self.grid.precision.real, out.reshape(1, -1, out.shape[-1])
        own = rows if out.dtype == real else rows.astype(real)
        self.product([factor], pointwise.write_rows, [])([field], field, own)
        if own is not rows:
            rows[...] = own

    def physical_pieces(self, field: Complex, factor: AnyFactor) -> Iterator[tuple[int, Real]]:
        """factor × field in pieces along the last axis but one, each with its first local index.

        All ranks get the same number of pieces, of which some may be empty.
        """
        real, size = self.grid.precision.real, self.grid.shape[-1]
        write = partial(_Work, 1, 0, pointwise.write_rows.address(self.grid.precision))
        self._inverse_pass([factor])([field])
        for chunk in self._first.chunks(1, 0):
            if self.grid.ndim == 3:
                piece = np.empty((self.grid.physical_shape[0], chunk.length, size), real)
                self._through_planes(write(chunk.length), piece.reshape(1, -1, size), chunk, 0)
                yield chunk.first, piece
                continue
            for start in range(0, self._width, height := max(1, SLAB_POINTS // size)):
                slab = chunk.part(start, height)
                piece = np.empty((slab.length, size), real)
                self._through_rows(write(1), piece[None], slab, 0)
                yield slab.first, piece

    def to_spectral(
        self, fields: Real, out: Complex, factors: Sequence[AnyFactor] = (ONE,)
    ) -> None:
        """out = Σ factors[i] × the kept modes of the physical array fields[i]."""
        read = self._physical_pass(0, 1, pointwise.read_rows)
        for number, factor in enumerate(factors):
            rows = np.ascontiguousarray(fields[number], self.grid.precision.real)
            read(rows.reshape(1, -1, self.grid.shape[-1]))
            self._forward_pass([factor], adds=number > 0)(out)

    def product(
        self, inward: Sequence[AnyFactor], function: Callee, outward: Sequence[AnyFactor]
    ) -> Product:
        """The map out = Σ outward[j] × transform of product j, for use again and again.

        A `pointwise` function makes the products from each inward[i] × fields[i]. Each pair of rows
        is transformed, multiplied and transformed back while it is in cache, so the physical fields
        never exist whole. In 3D it takes two factors each way at most.
        """
        return self._joined(
            inward, self._physical_pass(len(inward), len(outward), function), outward
        )

    def flux_convergence(self) -> Product:
        """The map out = −∇·(given × fields[0]), for a velocity of shape (component, row, point)."""
        k, multiply = self.grid.k, self._physical_pass(1, self.grid.ndim, pointwise.times_given)

        def fluxes(velocity: Real) -> None:
            assert len(velocity) == len(k)  # the kernels check no bounds
            multiply(velocity)

        gradient = k if self.grid.ndim == 2 else (ONE, k[1])  # in 3D the columns apply kx and kz
        return self._joined([ONE], fluxes, [self.factor(-1j * each) for each in gradient])

    def _joined(
        self,
        inward: Sequence[AnyFactor],
        physical: Callable[[Real], None],
        outward: Sequence[AnyFactor],
    ) -> Product:
        inverse, forward = self._inverse_pass(inward), self._forward_pass(outward)

        def apply(fields: Sequence[Complex], out: Complex, given: Real = self._nothing) -> None:
            inverse(fields)
            physical(given)
            forward(out)

        return apply

    def _inverse_pass(self, factors: Sequence[AnyFactor]) -> Callable[[Sequence[Complex]], None]:
        dtype = self.grid.precision.complex
        calls = [
            (slot, (*factor, *lines, self._plans[-2].table, self._padded_line, self._near[slot]))
            for slot, factor, lines in self._line_work(factors)
        ]

        def inverse(fields: Sequence[Complex]) -> None:
            for slot, arguments in calls:
                inverse_lines(fields[slot].astype(dtype, copy=False), *arguments)

        return inverse

    def _forward_pass(
        self, factors: Sequence[AnyFactor], adds: bool = False
    ) -> Callable[[Complex], None]:
        tools = self._plans[-2].table, self._line
        calls = [
            (self._near[slot], *factor, self._scale, *lines, *tools, adds or slot > 0)
            for slot, factor, lines in self._line_work(factors)
        ]

        def forward(out: Complex) -> None:
            for arguments in calls:
                forward_lines(*arguments, out)

        return forward

    def _line_work(self, factors: Sequence[AnyFactor]) -> list[tuple[int, Factor, tuple[int, int]]]:
        """Each factor's slot, with a range of lines. Several factors take turns on short ranges."""
        ready = [as_factor(factor, self.grid.precision) for factor in factors]
        lines, modes = self.grid.spectral_shape
        height = -(-CACHED_MODES // modes) if len(ready) > 1 else lines
        ranges = [(first, min(first + height, lines)) for first in range(0, lines, height)]
        return [(slot, factor, each) for each in ranges for slot, factor in enumerate(ready)]

    def _physical_pass(self, inward: int, outward: int, function: Callee) -> Callable[[Real], None]:
        """From the near side of the first exchange to physical space, and back."""
        assert max(inward, outward) <= len(self._values)
        work = _Work(inward, outward, function.address(self.grid.precision), self._stride)
        through = self._through_planes if self.grid.ndim == 3 else self._through_rows
        returning = min(outward, len(self._near))

        def visit(given: Real) -> None:
            for chunk in self._first.chunks(inward, returning):
                through(work, given, chunk, chunk.first)

        return visit

    def _through_planes(self, work: _Work, given: Real, planes: Chunk, first_row: int) -> None:
        if not planes.length:
            return
        near, plans = self._last.near, self._plans[0].table
        far = self._first.buffer, self._first.starts, planes.shifts, planes.length
        inverse_columns(*far, work.inward, plans, self._padded_columns, near)
        for chunk in self._last.chunks(work.inward, work.outward):
            first = first_row + chunk.first * work.stride
            self._through_rows(work, given, chunk, first, planes.length)
        forward_columns(*far, work.outward, self._kx, self._kz, plans, self._columns, near)

    def _through_rows(
        self, work: _Work, given: Real, chunk: Chunk, first_row: int, planes: int = 1
    ) -> None:
        through_rows(*self._row_tools, chunk.shifts, chunk.length, planes, *work, given, first_row)
