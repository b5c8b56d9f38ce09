"""The course of a Gauss–Newton iteration over whole runs."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.position import Header
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.jit import Real

MOST_PASSES = 20
# A step that raises the sum of squares by more than this factor is halved.
_SETBACK = 1.1
_PREFIX = "iteration/"


class Iteration(NamedTuple):
    """The values of the pass `number`, and those of the last good one, with its residuals."""

    values: Real
    number: int = 0
    good_values: Real = np.zeros(0)
    good_residuals: Real = np.zeros(0)

    @property
    def is_last_allowed(self) -> bool:
        """Whether no pass may follow this one."""
        return self.number + 1 >= MOST_PASSES

    def is_setback(self, residuals: Real, weights: Real) -> bool:
        """Whether these residuals are worse than those of the last good pass."""
        if len(self.good_residuals) == 0:
            return False
        return not weights @ residuals**2 <= _SETBACK * weights @ self.good_residuals**2

    def onward(self, values: Real, residuals: Real) -> "Iteration":
        """The next pass, after a good one with these residuals."""
        return Iteration(values, self.number + 1, self.values, residuals)

    def halved(self) -> Self:
        """The next pass, after a setback."""
        return self._replace(values=(self.values + self.good_values) / 2, number=self.number + 1)

    def arrays(self) -> dict[str, ArrayLike]:
        """For a checkpoint."""
        return {_PREFIX + name: value for name, value in self._asdict().items()}

    @classmethod
    def restored(cls, arrays: Arrays) -> Self:
        """From what `arrays` gave."""
        values, number, *good = (arrays[_PREFIX + name] for name in cls._fields)
        return cls(values, int(number), *good)


def obstacle_to_resuming(header: Header, clock: Clock) -> str | None:
    """Why passes cannot go on from this checkpoint."""
    if header.case["time.end"] == clock.end:
        return None
    return "Every pass needs the whole record, and time.end has changed."
