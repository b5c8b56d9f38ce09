"""Distributed, dealiased Fourier transforms, and products taken between them."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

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

__all__ = ["ONE", "Term", "Transform"]

# A spectral array with its factor.
Term = tuple[Complex, AnyFactor]

# The size of the pieces in which a 2D field goes to a file.
SLAB_POINTS = 2**19
# So many modes of a spectral array stay in the cache while all its factors are applied.
CACHED_MODES = 2**13


class _Work(NamedTuple):
    """What happens in physical space, as `through_rows` takes it."""

    inward: int
    outward: int
    pointwise: int
    given: Real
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
        # In 3D the columns apply kx and kz.
        minus_gradient = (
            [-1j * k for k in grid.k] if grid.ndim == 2 else [-1j * ONE, -1j * grid.k[1]]
        )
        self._minus_gradient = [self.factor(each) for each in minus_gradient]
        self._one = self.factor(ONE)

        for size in shape:
            Plans(size, precision)
        share_wisdom(grid.comm)
        self._plans = [Plans(size, precision) for size in shape]  # from the record that all have
        self._padded_line, self._line = aligned_zeros((2, pitch(shape[-2])), dtype)
        self._padded_columns, self._columns = aligned_zeros((2, LANES + 1, pitch(shape[0])), dtype)
        self._blocks = aligned_zeros((fields, LANES, pitch(shape[-1] + 1)), dtype)
        self._values = aligned_zeros((fields, pitch(shape[-1])), dtype).view(precision.real)
        self._nothing = np.empty((0, 0, 0), precision.real)
        lines, height = grid.spectral_shape[0], -(-CACHED_MODES // modes[-1])
        self._line_ranges = [(i, min(i + height, lines)) for i in range(0, lines, height)]
        self._scale = 0.5 / math.prod(shape)  # unpairing the rows doubles them

    def factor(self, values: Complex | Real) -> Factor:
        """An array that broadcasts to a spectral array, in the form that is fastest to use."""
        return compact_factor(values, self.grid.precision)

    def to_physical(self, field: Complex, out: Real, factor: AnyFactor = ONE) -> None:
        """Fill the physical array `out` with factor × field."""
        rows = out.reshape(1, -1, out.shape[-1])
        own = (
            rows if out.dtype == self.grid.precision.real else rows.astype(self.grid.precision.real)
        )
        self.product([(field, factor)], pointwise.write_rows, [], field, own)
        if own is not rows:
            rows[...] = own

    def physical_pieces(self, field: Complex, factor: AnyFactor) -> Iterator[tuple[int, Real]]:
        """factor × field in pieces along the last axis but one, each with its first local index.

        All ranks get the same number of pieces, of which some may be empty.
        """
        real, size = self.grid.precision.real, self.grid.shape[-1]
        write = partial(_Work, 1, 0, pointwise.write_rows.address(self.grid.precision))
        self._inverse_lines([(field, factor)])
        for chunk in self._first.chunks(1, 0):
            if self.grid.ndim == 3:
                piece = np.empty((self.grid.physical_shape[0], chunk.length, size), real)
                self._through_planes(write(piece.reshape(1, -1, size), chunk.length), chunk, 0)
                yield chunk.first, piece
                continue
            for start in range(0, self._width, height := max(1, SLAB_POINTS // size)):
                slab = chunk.part(start, height)
                piece = np.empty((slab.length, size), real)
                self._through_rows(write(piece[None], 1), slab, 1, 0)
                yield slab.first, piece

    def to_spectral(
        self, fields: Real, out: Complex, factors: Sequence[AnyFactor] = (ONE,)
    ) -> None:
        """out = Σ factors[i] × the kept modes of the physical array fields[i]."""
        for number, factor in enumerate(factors):
            rows = np.ascontiguousarray(fields[number], self.grid.precision.real)
            self._visit(0, 1, pointwise.read_rows, rows.reshape(1, -1, self.grid.shape[-1]))
            self._forward_lines([factor], out, adds=number > 0)

    def product(
        self,
        terms: Sequence[Term],
        function: Callee,
        factors: Sequence[AnyFactor],
        out: Complex,
        given: Real | None = None,
    ) -> None:
        """out = Σ factors[j] × transform of product j, which a `pointwise` function makes.

        Each pair of rows is transformed, multiplied and transformed back while it is in cache,
        so the physical fields never exist whole. In 3D it takes two terms and factors at most.
        """
        assert len(factors) <= len(self._near)
        self._inverse_lines(terms)
        self._visit(len(terms), len(factors), function, self._nothing if given is None else given)
        self._forward_lines(factors, out)

    def flux_convergence(self, field: Complex, velocity: Real, out: Complex) -> None:
        """out = −∇·(velocity × field), for a velocity of shape (component, row, point)."""
        assert len(velocity) == self.grid.ndim
        self._inverse_lines([(field, self._one)])
        self._visit(1, self.grid.ndim, pointwise.times_given, velocity)
        self._forward_lines(self._minus_gradient, out)

    def flux_convergences(
        self, fields: Sequence[Complex], velocity: Real, outs: Sequence[Complex]
    ) -> None:
        """`flux_convergence` of each field, which must have the grid's precision.

        On a small grid the arguments take longer to prepare than the passes to run, so in 2D on
        one rank they are prepared once.
        """
        if self.grid.ndim == 3 or self.grid.comm.size > 1:
            for field, out in zip(fields, outs, strict=True):
                self.flux_convergence(field, velocity, out)
            return
        work = (1, 2, pointwise.times_given.address(self.grid.precision), velocity, self._stride)
        tools = (self._plans[-1].table, self._blocks, self._values, *work)
        rows = [
            (self._last.buffer, self._last.starts, each.shifts, each.length, 1, *tools, each.first)
            for each in self._last.chunks(1, 2)
        ]
        lines = (0, self.grid.spectral_shape[0], self._plans[-2].table)
        inverse = (*self._one, *lines, self._padded_line, self._near[0])
        forward = [
            (self._near[slot], *factor, self._scale, *lines, self._line, slot > 0)
            for slot, factor in enumerate(self._minus_gradient)
        ]
        for field, out in zip(fields, outs, strict=True):
            inverse_lines(field, *inverse)
            for arguments in rows:
                through_rows(*arguments)
            for of_flux in forward:
                forward_lines(*of_flux, out)

    def _inverse_lines(self, terms: Sequence[Term]) -> None:
        assert len(terms) <= len(self._near)
        precision, plans = self.grid.precision, self._plans[-2].table
        ready = [
            (field.astype(precision.complex, copy=False), *as_factor(factor, precision))
            for field, factor in terms
        ]
        for first, stop in self._ranges_for(len(terms)):
            for term, near in zip(ready, self._near, strict=False):
                inverse_lines(*term, first, stop, plans, self._padded_line, near)

    def _forward_lines(
        self, factors: Sequence[AnyFactor], out: Complex, adds: bool = False
    ) -> None:
        ready = [as_factor(factor, self.grid.precision) for factor in factors]
        plans, scale = self._plans[-2].table, self._scale
        for first, stop in self._ranges_for(len(factors)):
            for slot, factor in enumerate(ready):
                near, is_sum = self._near[slot], adds or slot > 0
                forward_lines(near, *factor, scale, first, stop, plans, self._line, is_sum, out)

    def _ranges_for(self, fields: int) -> list[tuple[int, int]]:
        return self._line_ranges if fields > 1 else [(0, self.grid.spectral_shape[0])]

    def _visit(self, inward: int, outward: int, function: Callee, given: Real) -> None:
        """From the near side of the first exchange to physical space, and back."""
        assert max(inward, outward) <= len(self._values)
        work = _Work(inward, outward, function.address(self.grid.precision), given, self._stride)
        for chunk in self._first.chunks(inward, min(outward, len(self._near))):
            if self.grid.ndim == 3:
                self._through_planes(work, chunk, chunk.first)
            else:
                self._through_rows(work, chunk, 1, chunk.first)

    def _through_planes(self, work: _Work, planes: Chunk, first_row: int) -> None:
        if not planes.length:
            return
        near, plans = self._last.near, self._plans[0].table
        far = self._first.buffer, self._first.starts, planes.shifts, planes.length
        inverse_columns(*far, work.inward, plans, self._padded_columns, near)
        for chunk in self._last.chunks(work.inward, work.outward):
            self._through_rows(work, chunk, planes.length, first_row + chunk.first * work.stride)
        forward_columns(*far, work.outward, self._kx, self._kz, plans, self._columns, near)

    def _through_rows(self, work: _Work, chunk: Chunk, planes: int, first_row: int) -> None:
        far = self._last.buffer, self._last.starts, chunk.shifts, chunk.length, planes
        through_rows(*far, self._plans[-1].table, self._blocks, self._values, *work, first_row)
