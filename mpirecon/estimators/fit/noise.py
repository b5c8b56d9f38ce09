"""What the residuals show of their own noise, and of the initial state that is left in them."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mpirecon.numerics.jit import Integer, Real

# The record is judged in at most this many blocks of time, each of at least this many readings.
_MOST_BLOCKS, _LEAST_READINGS = 40, 12
# The true initial state fades as one of these powers of how trial ones do.
_POWERS = np.linspace(0.7, 1.0, 4)
# In this share of the record the initial state is too unlike the trial ones to compare them.
_EARLY = 0.06
# The initial state's part in the late residuals is as one in so many independent patterns.
_PATTERNS = 4.0
# Nine in ten squares of a standard normal variable are under this.
_NINTH_DECILE = 2.7
_TINY = 1e-60


class Noise(NamedTuple):
    """Variances of residuals, in units of the readings' errors.

    floor: of the noise. initial: (reading,), of what the initial state adds to each.
    coherence: how many readings err together through the initial state.
    """

    floor: float
    initial: Real
    coherence: float = 1.0


def mean_square(residuals: Real) -> float:
    """The mean square, to which no residual adds more than one five times the usual size would."""
    squares = residuals**2
    if len(squares) == 0:
        return 0.0
    return float(np.minimum(squares, 25 * np.quantile(squares, 0.9) / _NINTH_DECILE).mean())


def memory_of(traces: Real) -> Real:
    """(reading,): a smooth, falling curve through the mean square of `traces` (trial, reading)."""
    edges = _edges(traces.shape[1])
    sizes = np.add.reduceat(np.einsum("ij,ij->j", traces, traces), edges[:-1]) / np.diff(edges)
    sizes = np.maximum.accumulate(sizes[::-1])[::-1] / len(traces)
    return _interpolated(np.maximum(sizes, _TINY * (sizes[0] or 1)), edges)


def fading_noise(residuals: Real, is_used: np.ndarray, memory: Real) -> Noise:
    """floor + c memoryᵖ, fitted by maximum likelihood to the variances of blocks of residuals.

    The form is what the corrections allow. So a misfit that lasts longer cannot pass for the
    initial state, nor can a few last readings that happen to fit pass for its end.
    """
    edges = _edges(len(residuals))
    parts = [slice(*pair) for pair in itertools.pairwise(edges)]
    variances = np.array([mean_square(residuals[part][is_used[part]]) for part in parts])
    unit = float(variances.max()) or _TINY
    variances = np.maximum(variances / unit, _TINY)
    counts = np.add.reduceat(is_used + 0.0, edges[:-1])
    is_early = (edges[1:] <= _EARLY * edges[-1]) & (len(parts) > 3)
    shares = counts * ~is_early + _TINY

    late = float(np.median(variances[-max(1, len(parts) // 8) :]))
    floors = np.geomspace(late / 100, max(1.5 * late, np.median(variances)), 40)[:, None, None]
    best = (math.inf, late, 0.0, 1.0)
    for power in _POWERS:
        shape = np.add.reduceat((memory / memory[0]) ** power, edges[:-1]) / np.diff(edges)
        ratios = (variances / shape)[~is_early]
        # Even where noise hides it, the initial state is taken to be a tenth of the first misfits.
        sizes = np.geomspace(min(ratios.min(), variances[0]) / 10, ratios.max(), 80)[:, None]
        expected = floors + sizes * shape
        costs = (np.log(expected) + variances / expected) @ shares
        i, j = np.unravel_index(costs.argmin(), costs.shape)
        best = min(best, (costs[i, j], floors[i, 0, 0], sizes[j, 0], power))
    _, floor, size, power = best

    initial = size * (memory / memory[0]) ** power
    fading = np.add.reduceat(initial, edges[:-1]) / np.diff(edges)
    if (quiet := counts * (fading < 0.1 * floor)).sum() > 0:
        floor = float(quiet @ (variances - fading) / quiet.sum()) if floor > late / 10 else floor
    excess = np.where(is_early, np.maximum(variances - floor, fading) / fading, 1)
    initial = initial * _interpolated(np.maximum.accumulate(excess[::-1])[::-1], edges)
    # Readings err together for about as long as it takes the initial state to fall by e².
    fall = math.log(initial[len(initial) // 4] / initial[-1]) / 0.75
    coherence = len(residuals) * 2 / max(fall, 2) / _PATTERNS
    return Noise(max(floor, _TINY) * unit, initial * unit, max(1.0, coherence))


def _edges(count: int) -> Integer:
    """Of equal blocks, but for the first, which is cut finer since most fades in it."""
    edges = np.linspace(0, count, int(np.clip(count // _LEAST_READINGS, 1, _MOST_BLOCKS)) + 1)
    finer = edges[1] / 2.0 ** np.arange(1, 6)
    return np.unique(np.r_[edges, finer[finer >= _LEAST_READINGS]].round().astype(np.int64))


def _interpolated(values: Real, edges: Integer) -> Real:
    """(reading,), from one positive value for each block."""
    middles = (edges[:-1] + edges[1:] - 1) / 2
    return np.asarray(np.exp(np.interp(np.arange(edges[-1]), middles, np.log(values))))
