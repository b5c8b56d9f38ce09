"""Local polynomial interpolation in time, and its derivative, on uneven samples."""

import numpy as np

from mpirecon.jit import Real, Real1, Real2, kernel

SAMPLES = 8


def window(times: Real, t: float) -> range:
    """The samples around t: as many on each side as the ends of the record allow."""
    count = min(SAMPLES, len(times))
    first = int(np.searchsorted(times, t, side="right")) - count // 2
    first = min(max(first, 0), len(times) - count)
    return range(first, first + count)


def weights(times: Real, t: float) -> Real:
    """Two rows that turn samples at these times into a value and a derivative at t."""
    rows = np.empty((2, len(times)))
    _lagrange(times, t, rows)
    return rows


@kernel
def _lagrange(times: Real1, t: float, rows: Real2) -> None:
    # The product rule, unlike the barycentric form, stays accurate when t is almost a sample.
    for i in range(times.size):
        value, slope = 1.0, 0.0
        for j in range(times.size):
            if j != i:
                gap = times[i] - times[j]
                slope = (slope * (t - times[j]) + value) / gap
                value *= (t - times[j]) / gap
        rows[0, i], rows[1, i] = value, slope
