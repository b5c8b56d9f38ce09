"""What the residuals show of their own noise, and of the initial state that is left in them."""

import math
from typing import NamedTuple

import numpy as np

from mpirecon.numerics.jit import Real

# The record is judged in at most this many blocks of time, each of at least this many readings.
_MOST_BLOCKS, _LEAST_READINGS = 40, 30
# Up to this many times the noise's variance, a block shows nothing else.
_CLEARLY_ABOVE = 3.0
# If the initial state does not show, it is taken to fall by this many e-folds over the record.
_UNSEEN_DECAY = 16.0
# The initial state's part in the late residuals is as one in so many independent patterns.
_PATTERNS = 4.0
# Nine in ten squares of a standard normal variable are under this.
_NINTH_DECILE = 2.7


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


def fading_noise(times: Real, residuals: Real, unknowns: int, all_times: Real) -> Noise:
    """A floor and an exponential decay, fitted to the variances of blocks of sorted residuals.

    The decay is that of the last stretch in which it stands clear of the floor: the initial state
    fades ever more slowly, as its slowest parts remain.
    """
    count = int(np.clip(len(times) // max(_LEAST_READINGS, 4 * unknowns), 1, _MOST_BLOCKS))
    middles = np.array([block.mean() for block in np.array_split(times, count)])
    variances = np.array([mean_square(block) for block in np.array_split(residuals, count)])
    duration = max(float(all_times[-1] - all_times[0]), 1e-300)
    late = float(np.median(variances[-max(1, count // 6) :])) or 1e-300
    envelope = np.maximum.accumulate(_smoothed(variances)[::-1])[::-1]
    clear = int(np.count_nonzero(envelope > _CLEARLY_ABOVE * late))

    rate, anchor, size = _UNSEEN_DECAY / duration, float(all_times[0]), late
    if clear:
        anchor, size = middles[clear - 1], envelope[clear - 1] - late
        first = max(0, min(clear - 3, int(np.count_nonzero(envelope > 100 * size))))
        if middles[clear - 1] > middles[first]:
            fall = math.log((envelope[first] - late) / size)
            rate = max(fall / (middles[clear - 1] - middles[first]), 1 / duration)
        if size > _CLEARLY_ABOVE**2 * late or clear == 1:  # it fell into the noise at a stroke
            anchor, size, rate = middles[min(clear, count - 1)], late, _UNSEEN_DECAY / duration
    shares = size / late * np.exp(np.minimum(rate * (anchor - middles), 200))
    quiet = shares < 0.1
    floor = float(variances[quiet].mean()) if quiet.any() else late
    initial = size * np.exp(np.minimum(rate * (anchor - all_times), 200))
    if clear:  # at first it falls faster, and fastest within the first block
        seen = np.exp(np.interp(all_times, middles[:clear], np.log(envelope[:clear] - late)))
        seen *= np.where(all_times < middles[0], 100, all_times <= middles[clear - 1])
        initial = np.maximum(initial, seen)
    coherence = len(times) * min(1.0, 2 / (rate * duration)) / _PATTERNS
    return Noise(floor, initial, max(1.0, coherence))


def _smoothed(values: Real) -> Real:
    """Each as the median of itself and its two neighbours."""
    padded = np.pad(values, 1, mode="edge")
    return np.asarray(np.median([padded[:-2], values, padded[2:]], axis=0))
