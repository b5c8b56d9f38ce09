"""FFTs along one axis, done a cache-sized block at a time on contiguous lines."""

from collections.abc import Callable, Sequence

import numpy as np
from mpi4py_fft import fftw

from mpirecon.numerics import kernels
from mpirecon.numerics.exchange import Exchange
from mpirecon.numerics.jit import Complex, Integer, Real

# Complex numbers in a block. Smaller ones fit the cache better, but lose more to the calls.
BLOCK_POINTS = 16384
# Fewer lines would waste most of each cache line that a transposing copy touches.
FEWEST_LINES = 8

_FORWARD, _BACKWARD = -1, 1


def _even_part(whole: int, most: int) -> int:
    """The size of the fewest nearly equal parts that are no larger than `most`."""
    return -(-whole // -(-whole // most))


def _aligned(*shape: int) -> Complex:
    return np.asarray(fftw.aligned(shape, dtype=np.dtype("D"), fill=0))


def _blocks(count: int, lines: int, size: int) -> Complex:
    """`count` zeroed blocks (lines, size), each with a cache-sized share of all the lines."""
    return _aligned(count, _even_part(lines, max(FEWEST_LINES, BLOCK_POINTS // size)), size)


def _plan(source: Complex, target: Complex, sign: int) -> Callable[..., object]:
    """A measured FFTW plan along the last axis, bound to these two blocks."""
    flags = (fftw.FFTW_MEASURE, fftw.FFTW_PRESERVE_INPUT)
    plan: Callable[..., object] = fftw.get_planned_FFT(source, target, (1,), sign, flags=flags)
    source[...] = target[...] = 0  # measuring scribbles on both
    return plan


class LineFFT:
    """Along the lines of a spectral array: (lines, kept modes) ↔ the near side of an exchange."""

    def __init__(self, exchange: Exchange, size: int) -> None:
        self._buffer, self._bounds = exchange.buffer, exchange.bounds
        self._starts = list(exchange.near_starts)
        lines = exchange.near_starts.shape[1]
        self._padded, self._points, self._modes = _blocks(3, lines, size)
        self._firsts = range(0, lines, len(self._padded))
        self._backward = _plan(self._padded, self._points, _BACKWARD)
        self._forward = _plan(self._points, self._modes, _FORWARD)

    def inverse(self, terms: Sequence[tuple[Complex, Complex]]) -> None:
        """Fill one slot of the exchange with the inverse FFT of each field × factor."""
        for first in self._firsts:
            for (field, factor), starts in zip(terms, self._starts, strict=False):
                kernels.pad_lines(field, factor, first, self._padded)
                self._backward()
                kernels.scatter_lines(self._points, starts[first:], self._bounds, self._buffer)

    def forward(self, factors: Sequence[Complex], out: Complex, add: bool) -> None:
        """out = Σ factor × transform of field, or that is added to it."""
        for first in self._firsts:
            for slot, factor in enumerate(factors):
                starts = self._starts[slot][first:]
                kernels.gather_lines(self._buffer, starts, self._bounds, self._points)
                self._forward()
                kernels.truncate_lines(self._modes, factor, add or slot > 0, first, out)


class ColumnFFT:
    """Along x in 3D, for the `width` values of y from `first` on.

    (kz, kx, y) on one exchange's far side ↔ (kz, x, y) on the next one's near side.
    """

    def __init__(self, modes: Exchange, points: Exchange, width: int, size: int) -> None:
        self._mode_buffer, self._point_buffer, self._width = modes.buffer, points.buffer, width
        planes = modes.far_starts.shape[1]
        depth = _even_part(planes, max(1, BLOCK_POINTS // (width * size)))
        self._groups = [slice(first, first + depth) for first in range(0, planes, depth)]
        self._mode_starts, self._point_starts = (
            [[of_slot[group] for group in self._groups] for of_slot in starts]
            for starts in (modes.far_starts, points.near_rows())
        )
        self._padded, self._points, self._modes, self._spare = _aligned(4, depth * width, size)
        self._backward = _plan(self._padded, self._points, _BACKWARD)
        self._forward = _plan(self._points, self._modes, _FORWARD)
        self._forward_to_spare = _plan(self._points, self._spare, _FORWARD)

    def inverse(self, slot: int, first: int) -> None:
        """Pad kx and transform it to x, in one slot."""
        for modes, points in zip(self._mode_starts[slot], self._point_starts[slot], strict=True):
            kernels.load_columns(self._mode_buffer, modes, first, self._width, self._padded)
            self._backward()
            kernels.store_columns(self._points, 0, self._width, points, self._point_buffer)

    def forward(self, slot: int, first: int) -> None:
        """Transform x to kx and drop the aliased modes, in one slot."""
        for modes, points in zip(self._mode_starts[slot], self._point_starts[slot], strict=True):
            kernels.load_columns(self._point_buffer, points, 0, self._width, self._points)
            self._forward()
            kernels.store_columns(self._modes, first, self._width, modes, self._mode_buffer)

    def forward_summing(self, first: int, kx: Real, kz: Real) -> None:
        """Slot 0 gets kx × slot 0 + kz × slot 2, so that one field fewer has to go on."""
        starts = self._mode_starts[0], *self._point_starts[::2]
        for group, modes, of_x, of_z in zip(self._groups, *starts, strict=True):
            kernels.load_columns(self._point_buffer, of_x, 0, self._width, self._points)
            self._forward()
            kernels.load_columns(self._point_buffer, of_z, 0, self._width, self._points)
            self._forward_to_spare()
            kernels.sum_derivatives(self._modes, kx, self._spare, kz[group].repeat(self._width))
            kernels.store_columns(self._modes, first, self._width, modes, self._mode_buffer)


class RealFFT:
    """Along the last physical axis: (k ≥ 0, rows) on an exchange's far side ↔ blocks of rows.

    Two real rows share one complex FFT, as its real and imaginary parts, which beats FFTW's
    real transforms. `inverse` fills a slot of `values`; `forward` reads a slot of `products`.
    """

    def __init__(self, exchange: Exchange, rows: int, size: int, scale: float) -> None:
        self._buffer, self._starts = exchange.buffer, list(exchange.far_starts[:, 0])
        slots = len(self._starts)
        blocks = _blocks(2 + 2 * slots, (rows + 1) // 2, size)
        self._padded, self._modes = blocks[:2]
        self.values, self.products = blocks[2 : 2 + slots], blocks[2 + slots :]
        self.real_values: Real = self.values.view(np.float64)
        self.real_products: Real = self.products.view(np.float64)
        self._height = 2 * len(self._padded)
        self._rows, self._scale = rows, scale
        self._backward = [_plan(self._padded, block, _BACKWARD) for block in self.values]
        self._forward = [_plan(block, self._modes, _FORWARD) for block in self.products]

    def blocks(self, numbers: Integer) -> list[tuple[int, Integer]]:
        """Each block's first row, and its part of a number for every row."""
        return [(i, numbers[i : i + self._height]) for i in range(0, self._rows, self._height)]

    def _count(self, first: int) -> int:
        return min(self._height, self._rows - first)

    def inverse(self, slot: int, first: int) -> None:
        """Fill values[slot] with the block of physical rows that starts at row `first`."""
        count, starts = self._count(first), self._starts[slot]
        kernels.load_pairs(self._buffer, starts, first, count, self._padded)
        self._backward[slot]()

    def forward(self, slot: int, first: int) -> None:
        """Store the kept modes of products[slot], scaled, in the rows from `first` on."""
        self._forward[slot]()
        count, starts = self._count(first), self._starts[slot]
        kernels.store_pairs(self._modes, self._scale, first, count, starts, self._buffer)
