"""Local polynomials in time, and their derivatives, on uneven samples."""

import numpy as np

from mpirecon.numerics.jit import Real, Real1, Real2, kernel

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
    """Least-squares weights about offset 0, for each degree up to this: (…, degree, 2, sample)."""
    reach = np.abs(offsets).max(axis=-1, keepdims=True) * (1 + 1 / offsets.shape[-1])
    u = offsets / reach
    # Samples fade out towards the window's edge, so that the fit does not jump as it moves.
    roots = np.sqrt(1 - u**2)
    q, r = np.linalg.qr(roots[..., None] * u[..., None] ** np.arange(degree + 1))
    at_zero = np.linalg.inv(r)[..., :2, :]
    rows = np.einsum("...ad,...sd,...s->...das", at_zero, q, roots).cumsum(axis=-3)
    rows[..., 1, :] /= reach[..., None]
    return np.asarray(rows)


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
