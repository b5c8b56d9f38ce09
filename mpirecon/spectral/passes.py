"""FFTs along one axis, done a cache-sized block at a time on contiguous lines."""

from collections.abc import Callable, Sequence

import numpy as np
from mpi4py_fft import fftw

from mpirecon.jit import Complex, Real
from mpirecon.spectral import kernels

# Complex numbers in a block. A few blocks should fit in a core's L2 cache.
BLOCK_POINTS = 8192
# Fewer lines would waste most of each cache line that a transposing copy touches.
FEWEST_LINES = 8

_FORWARD, _BACKWARD = -1, 1


def _blocks(count: int, lines: int, size: int) -> Complex:
    """`count` blocks, with a height that divides `lines` as evenly as it can."""
    tallest = max(FEWEST_LINES, BLOCK_POINTS // size)
    pieces = -(-lines // tallest)
    blocks: Complex = fftw.aligned((count, -(-lines // pieces), size), dtype=np.dtype("D"), fill=0)
    return blocks


def _plan(source: Complex, target: Complex, sign: int) -> Callable[..., object]:
    flags = (fftw.FFTW_MEASURE, fftw.FFTW_PRESERVE_INPUT)
    plan: Callable[..., object] = fftw.get_planned_FFT(source, target, (1,), sign, flags=flags)
    source[...] = target[...] = 0  # measuring scribbles on both
    return plan


class LinePass:
    """Along the lines of a spectral array: (lines, kept modes) ↔ (lines, points)."""

    def __init__(self, lines: int, size: int) -> None:
        self._padded, self._modes = _blocks(2, lines, size)
        height = len(self._padded)
        # The plans run straight on slices of the big array, so the last slice is moved back to
        # keep their height.
        starts = (min(start, lines - height) for start in range(0, lines, height))
        self._slices = [slice(start, start + height) for start in starts]
        # FFTW asks those slices for 16-byte alignment, but mpi4py-fft asks for as much as the
        # array that was planned on had. So plan on one that has no more.
        spare = fftw.aligned(height * size + 1, dtype=np.dtype("D"))[1:].reshape(height, size)
        self._backward = _plan(self._padded, spare, _BACKWARD)
        self._forward = _plan(spare, self._modes, _FORWARD)

    def inverse(self, field: Complex, factor: Complex, out: Complex) -> None:
        for lines in self._slices:
            kernels.pad_lines(field, factor, lines.start, self._padded)
            self._backward(None, out[lines])

    def forward(self, fields: Complex, factors: Sequence[Complex], out: Complex) -> None:
        """out = Σ factor × transform of field."""
        for lines in self._slices:
            for index, factor in enumerate(factors):
                self._forward(fields[index, lines])
                kernels.truncate_lines(self._modes, factor, index > 0, lines.start, out)


class ColumnPass:
    """Along the middle axis, in 3D: (planes, kept modes, columns) ↔ (planes, points, columns)."""

    def __init__(self, columns: int, size: int) -> None:
        self._padded, self._points, self._modes = _blocks(3, columns, size)
        self._starts = range(0, columns, len(self._padded))
        self._backward = _plan(self._padded, self._points, _BACKWARD)
        self._forward = _plan(self._points, self._modes, _FORWARD)

    def inverse(self, planes: Complex, out: Complex) -> None:
        for plane, target in zip(planes, out, strict=True):
            for start in self._starts:
                kernels.load_columns(plane, start, self._padded)
                self._backward()
                kernels.store_columns(self._points, start, target)

    def forward(self, planes: Complex, out: Complex) -> None:
        for plane, target in zip(planes, out, strict=True):
            for start in self._starts:
                kernels.load_columns(plane, start, self._points)
                self._forward()
                kernels.store_columns(self._modes, start, target)


class RealPass:
    """Along the last physical axis: (k ≥ 0, rows) ↔ blocks of physical rows.

    Two real rows share one complex FFT, as its real and imaginary parts, which beats FFTW's
    real transforms. `inverse` fills a slot of `values`; `forward` reads a slot of `products`.
    """

    def __init__(self, rows: int, size: int, slots: int, scale: float) -> None:
        blocks = _blocks(2 + 2 * slots, (rows + 1) // 2, size)
        self._padded, self._modes = blocks[:2]
        self.values, self.products = blocks[2 : 2 + slots], blocks[2 + slots :]
        self.real_values: Real = self.values.view(np.float64)
        self.real_products: Real = self.products.view(np.float64)
        self.starts = range(0, rows, 2 * len(self._padded))
        self._scale = scale
        self._backward = [_plan(self._padded, block, _BACKWARD) for block in self.values]
        self._forward = [_plan(block, self._modes, _FORWARD) for block in self.products]

    def inverse(self, half: Complex, start: int, slot: int) -> None:
        kernels.load_pairs(half, start, self._padded)
        self._backward[slot]()

    def forward(self, slot: int, start: int, half: Complex) -> None:
        self._forward[slot]()
        kernels.store_pairs(self._modes, self._scale, start, half)
