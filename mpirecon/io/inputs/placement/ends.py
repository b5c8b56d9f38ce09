"""What the values near the two ends of an axis say of its period."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mpirecon.numerics.jit import Integer, Real

# Bounds on the difference between an axis's two ends, over that between neighbours there.
SAME, SUSPICIOUS, BROKEN = 1e-3, 0.1, 5.0
# The most points of halos, of both ends together.
MOST_HALO = 17
# The most points along an axis that are looked at to compare the ends of another.
_SAMPLE = 256


class Ends:
    """`read(number, indices)` gives a block of a snapshot, with NaN for what is missing."""

    def __init__(
        self, read: Callable[[int, Sequence[Integer]], Real], snapshots: int, shape: Sequence[int]
    ) -> None:
        self._read, self._shape = read, shape
        self._numbers = sorted({0, snapshots // 2, snapshots - 1})

    def jump(self, a: int, indices: Integer) -> float:
        """The difference between the first and the last of these, over that to their neighbours.

        It is NaN if the field does not vary there.
        """
        first, second, penultimate, last = self._planes(a, indices[[0, 1, -2, -1]])
        across = np.nansum((last - first) ** 2)
        pairs = (second - first, last - penultimate)
        beside = np.max([np.nansum(each**2, axis=-1) for each in pairs], axis=0).sum()
        if beside == 0:
            return math.inf if across else math.nan
        return math.sqrt(across / beside)

    def overlap(self, a: int, indices: Integer) -> int:
        """The number of points, two or more, with which the end repeats the start; or 0."""
        most = min(MOST_HALO, len(indices) // 2)
        if most < 2:
            return 0
        start = self._planes(a, indices[: 2 * most], 8)
        end = self._planes(a, indices[-most:], 8)
        for count in range(2, most + 1):
            step = np.nansum(np.diff(start[:count], axis=0) ** 2) * SAME**2
            is_copy = np.nansum((start[:count] - end[-count:]) ** 2) < step
            # A field whose own period is that short repeats everywhere.
            if is_copy and np.nansum((start[:count] - start[count : 2 * count]) ** 2) > step:
                return count
        return 0

    def _planes(self, a: int, along: Integer, coarsening: int = 1) -> Real:
        """As (plane, snapshot, value)."""
        most = _SAMPLE // coarsening
        indices = [np.arange(0, size, -(-size // most)) for size in self._shape]
        indices[a] = along
        blocks = np.array([self._read(number, indices)[0] for number in self._numbers])
        return np.moveaxis(blocks, 2 + a, 0).reshape(len(along), len(blocks), -1)
