"""What a run remembers of the snapshots that it has used, to notice if they change under it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpirecon.numerics.jit import Complex, Real

# Another processor may round the same snapshot differently.
_TOLERANCE = 1e-12


class Fingerprint:
    """For each snapshot used: its time, the norm of its y, and one projection of its y."""

    def __init__(self, times: Real, stamp: int, read: Callable[[int], Complex]) -> None:
        self._times = times
        self._read = read
        self._rows = np.full((len(self._times), 3), np.nan)
        self._stamp = stamp

    def note(self, number: int, y: Complex) -> None:
        """Remember a snapshot that the run uses."""
        self._rows[number] = self._times[number], *_summary(y)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """For a checkpoint."""
        return {"data/rows": self._rows, "data/stamp": np.array(self._stamp)}

    def adopt(self, arrays: Mapping[str, NDArray[Any]]) -> float | None:
        """Take over an earlier fingerprint, or return the time of a snapshot that has changed.

        Snapshots are read again only if a file's name, size or date is not what it was.
        """
        is_touched = arrays["data/stamp"] != self._stamp
        for number, (time, size, projection) in enumerate(arrays["data/rows"]):
            if np.isnan(time):
                continue
            if number >= len(self._times) or self._times[number] != time:
                return float(time)
            if is_touched:
                change = _summary(self._read(number)) - (size, projection)
                if np.abs(change).max() > _TOLERANCE * size:
                    return float(time)
            self._rows[number] = time, size, projection
        return None


def _summary(y: Complex) -> Real:
    values = y.view(np.float64)
    irregular = np.arange(1, len(values) + 1) * 0.6180339887 % 1
    return np.array([np.linalg.norm(values), irregular @ values])
