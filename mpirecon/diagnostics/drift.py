"""How far l has moved of late, without keeping all that it has been."""

import numpy as np

from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.numerics.jit import Complex

_GROWTH = 1.1


class Drift:
    """Keeps two earlier l, renewed whenever the run has grown by a tenth.

    The change since the row before would take a small, fast wobble for a large drift.
    """

    def __init__(self, start: float, count: int) -> None:
        self._start = start
        self._times = np.full(2, start)
        self._values = np.zeros((2, count), np.complex128)

    def rate(self, t: float, l: Complex) -> Complex:
        """Δl / Δt since the earlier of the two."""
        elapsed = t - self._times[0]
        return np.asarray((l - self._values[0]) / elapsed if elapsed else 0 * l)

    def note(self, t: float, l: Complex) -> None:
        """Keep this l, if the run has grown enough."""
        if t == self._start:
            self._values[:] = l
        elif t - self._start >= _GROWTH * (self._times[1] - self._start):
            self._times[:] = self._times[1], t
            self._values[0], self._values[1] = self._values[1], l

    def arrays(self) -> Arrays:
        """For a checkpoint."""
        return {"drift/times": self._times, "drift/l": self._values}

    def restore(self, arrays: Arrays) -> None:
        """Take up what `arrays` gave. A checkpoint need not have them."""
        self._times[:] = arrays.get("drift/times", self._start)
        self._values[:] = arrays.get("drift/l", np.nan)
