"""What the passes share. As with `simd`, their cache does not notice a change in this file."""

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
def run_starts(starts: Integer, shifts: Integer, k: int, high: int) -> tuple[int, int, int, int]:
    """Where the runs from k on start. The last before `high` stands for those after it."""
    b, c, d = min(k + 1, high - 1), min(k + 2, high - 1), min(k + 3, high - 1)
    return (
        starts[k] + shifts[k],
        starts[b] + shifts[b],
        starts[c] + shifts[c],
        starts[d] + shifts[d],
    )
