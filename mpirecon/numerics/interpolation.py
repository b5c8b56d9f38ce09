"""Local polynomials in time, and their derivatives, on uneven samples."""

import numpy as np

from mpirecon.numerics.jit import Real, Real1, Real2, Real3, kernel

SAMPLES = 8


def window(times: Real, t: float, count: int = SAMPLES) -> range:
    """The samples around t: as many on each side as the ends of the record allow."""
    count = min(count, len(times))
    first = int(np.searchsorted(times, t, side="right")) - (count + 1) // 2
    first = min(max(first, 0), len(times) - count)
    return range(first, first + count)


def weights(times: Real, t: float, degree: int | None = None) -> Real:
    """Two rows that turn samples at these times into a value and a derivative at t.

    The polynomial goes through all the samples, unless its `degree` is too low for that.
    """
    if degree is not None and degree < len(times) - 1:
        return np.asarray(fitting_weights(times - t, degree)[-1])
    rows = np.empty((2, len(times)))
    _lagrange(times, t, rows)
    return rows


def fitting_weights(offsets: Real, degree: int) -> Real:
    """Least-squares weights at 0 of rising offsets, for each degree: (…, degree, 2, sample)."""
    count = offsets.shape[-1]
    rows = np.empty((*offsets.shape[:-1], degree + 1, 2, count))
    _fit(np.ascontiguousarray(offsets).reshape(-1, count), rows.reshape(-1, degree + 1, 2 * count))
    return rows


def left_out(times: Real, number: int, count: int = SAMPLES) -> tuple[list[int], Real]:
    """The samples around this one, and the weights that predict it from them alone."""
    others = [i for i in window(times, times[number], count + 1) if i != number]
    return others, weights(times[others], times[number])[0]


@kernel
def _lagrange(times: Real1, t: float, rows: Real2) -> None:
    """rows[0, i] = l_i(t) and rows[1, i] = l_i′(t), for the Lagrange basis of these times."""
    # The product rule, unlike the barycentric form, stays accurate when t is almost a sample.
    for i in range(times.size):
        value, slope = 1.0, 0.0
        for j in range(times.size):
            if j != i:
                gap = times[i] - times[j]
                slope = (slope * (t - times[j]) + value) / gap
                value *= (t - times[j]) / gap
        rows[0, i], rows[1, i] = value, slope


@kernel
def _fit(offsets: Real2, rows: Real3) -> None:
    """Sums w p_d(0) p_d / ‖p_d‖² over the polynomials p_d that are orthogonal under the weights w.

    They follow Forsythe's recurrence, p_{d+1} = (u − a) p_d − b p_{d−1}. So do p_d(0) and p_d′(0).
    """
    count = offsets.shape[1]
    u, w, p, older = np.empty((4, count))
    for n in range(len(offsets)):
        reach = max(-offsets[n, 0], offsets[n, -1]) * (1 + 1 / count)
        for i in range(count):
            # Samples fade out towards the window's edge, so that the fit does not jump as it moves.
            u[i] = offsets[n, i] / reach
            w[i], p[i], older[i] = 1 - u[i] ** 2, 1.0, 0.0
        value, slope, older_value, older_slope, older_square = 1.0, 0.0, 0.0, 0.0, 1.0
        for d in range(rows.shape[1]):
            square = moment = 0.0
            for i in range(count):
                square += w[i] * p[i] ** 2
                moment += w[i] * p[i] ** 2 * u[i]
            a, b = moment / square, square / older_square
            for i in range(count):
                for j, at_zero in ((i, value), (count + i, slope / reach)):
                    rows[n, d, j] = (rows[n, d - 1, j] if d else 0) + at_zero * w[i] * p[i] / square
                older[i], p[i] = p[i], (u[i] - a) * p[i] - b * older[i]
            older_slope, slope = slope, value - a * slope - b * older_slope
            older_value, value, older_square = value, -a * value - b * older_value, square
