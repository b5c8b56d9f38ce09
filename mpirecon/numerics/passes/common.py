"""What the passes share. As with `simd`, their cache does not notice a change in this file."""

import numpy as np

from mpirecon.numerics.jit import (
    Complex,
    Integer,
    Real,
    inner,
)
from mpirecon.numerics.simd import (
    LANES,
    address,
    call,
    prefetch,
)

INVERSE, FORWARD, SIZE = 1, 2, 3  # in `plans`


@inner
def fft(
    plans: Integer, way: int, source: Complex | Real, at: int, target: Complex | Real, to: int
) -> None:
    """Transform the line at source[at] into the line at target[to]."""
    call(plans[0], (plans[way], address(source, at), address(target, to)))


@inner
def prefetch_run(array: Complex | Real, start: int, length: int) -> None:
    """Start to bring array[start : start + length] into the cache."""
    for j in range(start, start + length, 64 // array.itemsize):
        prefetch(array, j)


@inner
def tile_start(k: int, low: int, high: int) -> int:
    """k, or less, so that the last tile of a range overlaps the one before and is whole."""
    return max(low, min(k, high - LANES))


@inner
def run_start(starts: Integer, shifts: Integer, k: int) -> int:
    """Where the run k starts. An unsigned index spares the test for a negative one."""
    return int(starts[np.uint64(k)] + shifts[np.uint64(k)])


@inner
def run_starts(starts: Integer, shifts: Integer, k: int, runs: int) -> tuple[int, int, int, int]:
    """Where so many runs from k on start. The last stands for the rest of the four."""
    return (
        run_start(starts, shifts, k),
        run_start(starts, shifts, k + min(1, runs - 1)),
        run_start(starts, shifts, k + min(2, runs - 1)),
        run_start(starts, shifts, k + min(3, runs - 1)),
    )
