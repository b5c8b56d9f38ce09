"""The rank counts and grids that a scaling study times."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mpirecon.errors import BadInput

Shape = tuple[int, ...]

DEFAULT_CASE = "plumes-3d"


class Point(NamedTuple):
    """One measurement to be made."""

    ranks: int
    shape: Shape


def rank_counts(asked: Sequence[int] | None, running: int, on_first_node: int) -> list[int]:
    """By default the powers of two within a node, then 1, 2, 4, … whole nodes, and all ranks."""
    if asked:
        if not 1 <= min(asked) <= max(asked) <= running:
            raise BadInput(
                f"--ranks takes counts from 1 to the {running} that are running. Lower them, or "
                "start more ranks."
            )
        return sorted(set(asked))
    doublings = [2**power for power in range(running.bit_length())]
    counts = [count for count in doublings if count < on_first_node]
    counts += [on_first_node * nodes for nodes in doublings if on_first_node * nodes < running]
    return [*counts, running]


def both_series(shape: Shape, counts: Sequence[int]) -> dict[str, list[Point]]:
    """Both end with the case's grid on the most ranks. The weak one keeps each rank's share."""
    return {
        "strong": [Point(count, shape) for count in counts],
        "weak": [Point(count, scaled_grid(shape, count / counts[-1])) for count in counts],
    }


def default_settings(ranks: int) -> list[str]:
    """What gives DEFAULT_CASE 64³ points for each of so many ranks, and a step to suit them."""
    return [f"model.grid={list(scaled_grid((64, 64, 64), ranks))}", "time={end=40}"]


def scaled_grid(shape: Shape, factor: float) -> Shape:
    """A grid of like proportions with about `factor` times the points, on which FFTs are fast."""
    if factor == 1:
        return shape
    scaled: list[int] = []
    for axis, size in enumerate(shape):
        scaled.append(_nearest_fast_size(size * factor ** (1 / (len(shape) - axis))))
        factor *= size / scaled[-1]
    return tuple(scaled)


def _nearest_fast_size(size: float) -> int:
    """An even one, with no prime factor above 5."""
    odd_parts = (3**threes * 5**fives for threes in range(4) for fives in range(3))
    sizes = (odd * 2 ** max(1, round(math.log2(size / odd))) for odd in odd_parts)
    return int(min(sizes, key=lambda each: abs(math.log(each / size))))
