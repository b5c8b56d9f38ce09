"""The mean of l over the part of a run in which it has settled."""

import numpy as np

from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.numerics.jit import Complex, Real

_BLOCKS, _FEWEST = 64, 4
# The rule for where settling ends is known to cut a little early.
_CAUTION = 1.25


class Average:
    """Sums of l in blocks of steps. When they are full, pairs merge, so any run fits."""

    def __init__(self, step: float, weights: Real) -> None:
        """`weights` give the squared norm of a vector of modes."""
        self._step, self._weights = step, weights
        self._sums = np.zeros((_BLOCKS, len(weights)), np.complex128)
        self._counts = np.zeros(_BLOCKS)

    def add(self, l: Complex) -> None:
        """Count the l of one more step."""
        total, width = int(self._counts.sum()), max(1, int(self._counts[0]))
        if total == _BLOCKS * width:
            for blocks in (self._sums, self._counts):
                blocks[: _BLOCKS // 2] = blocks[0::2] + blocks[1::2]
                blocks[_BLOCKS // 2 :] = 0
            width *= 2
        self._sums[total // width] += l
        self._counts[total // width] += 1

    def settled(self) -> tuple[Complex, float]:
        """The mean, and the time that it covers, by White's marginal standard error rule."""
        first = self._first_settled()
        steps = self._counts[first:].sum()
        return self._sums[first:].sum(axis=0) / steps, steps * self._step

    def uncertainty(self) -> float:
        """The norm of that mean's error, from the scatter of the means of its parts."""
        parts = np.array_split(self._means()[self._first_settled() :], _FEWEST)
        means = np.array([part.mean(axis=0) for part in parts if len(part)])
        return float(np.sqrt(self._weights @ means.var(axis=0) / max(1, len(means) - 1)))

    def arrays(self) -> Arrays:
        """For a checkpoint."""
        return {"average/sums": self._sums, "average/counts": self._counts}

    def restore(self, arrays: Arrays) -> None:
        """Take up what `arrays` gave. A run whose data did not look noisy has stored none."""
        self._sums[:] = arrays.get("average/sums", 0)
        self._counts[:] = arrays.get("average/counts", 0)

    def _means(self) -> Complex:
        """(block, mode), of the blocks that are full."""
        return np.asarray(self._sums[self._counts == self._counts[0]] / self._counts[0])

    def _first_settled(self) -> int:
        means = self._means()
        starts = range(max(1, len(means) - _FEWEST + 1))
        errors = [self._weights @ means[i:].var(axis=0) / (len(means) - i) for i in starts]
        return min(int(_CAUTION * np.argmin(errors) + 1), starts[-1])
