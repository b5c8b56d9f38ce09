"""Which local polynomial to fit to noisy snapshots, judged from some stretches of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpirecon.numerics.interpolation import SAMPLES, fitting_weights, weights, window
from mpirecon.numerics.jit import Real

WIDEST = 129
_WIDTHS = (3, 5, 7, 9, 11, 13, 17, 21, 27, 33, 41, 51, 65, 81, 101, WIDEST)
# Distances from an end of the record, in snapshots, that each get a fit of their own.
_DISTANCES = (0, 1, 2, 4, 7, 12, 20, 32, 48)
_TRIALS = 48
# A mean square over so many trials is uncertain by about this share.
_SCATTER = 0.1


class Stretch(NamedTuple):
    """Snapshots in a row. The Euclidean norm of a row of `values` is that of its y."""

    times: Real
    values: Real


class LocalPolynomial(NamedTuple):
    """One of this degree, fitted to so many snapshots."""

    samples: int = SAMPLES
    degree: int = SAMPLES - 1
    bias: float = 0.0  # the estimated error of its derivative on data with no noise


class Smoother(NamedTuple):
    """By default it interpolates."""

    inner: LocalPolynomial = LocalPolynomial()
    near_ends: tuple[LocalPolynomial, ...] = ()  # for the first few of the _DISTANCES

    def at(self, times: Real, t: float) -> tuple[range, Real, LocalPolynomial]:
        """The samples to use, their weights for y and ∂t y, and the fit that these stand for."""
        fit = self.inner
        if self.near_ends:
            before = int(np.searchsorted(times, t, side="right")) - 1
            distance = max(0, min(before, len(times) - 1 - int(np.searchsorted(times, t))))
            if distance < fit.samples // 2:
                fit = self.near_ends[np.searchsorted(_DISTANCES, distance, side="right") - 1]
        numbers = window(times, t, fit.samples)
        return numbers, weights(times[numbers.start : numbers.stop], t, fit.degree), fit


def noise_size(stretches: Sequence[Stretch]) -> float:
    """The norm of the noise in one snapshot, or 0 if none shows.

    Differences in time of a smooth field fall as their order rises. Those of noise do not.
    """
    if len(stretches[0].times) < 16:
        return 0.0
    lower, higher = (_differences(stretches, order) for order in (8, 12))
    if np.median(higher) < 0.6 * np.median(lower):
        return 0.0
    # Noise that is relative to a growing field matters most where it is largest.
    return math.sqrt(max(np.median(higher), np.median(higher[-len(higher) // 4 :])))


def best_smoother(stretches: Sequence[Stretch], noise: float) -> Smoother:
    """The fits whose derivatives have the least expected error, inside and near the ends."""
    if not noise or len(stretches[0].times) <= SAMPLES:
        return Smoother()
    inner = _best_fit(stretches, noise, LocalPolynomial(), distance=None)
    distances = [each for each in _DISTANCES if each < inner.samples // 2]
    return Smoother(inner, tuple(_best_fit(stretches, noise, inner, each) for each in distances))


def _differences(stretches: Sequence[Stretch], order: int) -> Real:
    """The squared norms of divided differences, scaled to leave white noise as it is."""
    squares = []
    for times, values in stretches:
        for first in range(len(times) - order):
            own = times[first : first + order + 1]
            gaps = np.subtract.outer(own, own) / np.ptp(own) + np.eye(order + 1)
            row = 1 / gaps.prod(axis=1)
            squares.append(np.sum((row @ values[first : first + order + 1]) ** 2) / (row @ row))
    return np.array(squares)


def _best_fit(
    stretches: Sequence[Stretch], noise: float, guide: LocalPolynomial, distance: int | None
) -> LocalPolynomial:
    """Tries each fit on the data, as if they ended so many snapshots later.

    The mean square of its difference from the `guide` is its bias² plus a known share of noise.
    """
    length = len(stretches[0].times)
    widest = min(WIDEST, max(SAMPLES + 1, length // 2))
    if distance is not None:
        widest = min(widest, 2 * guide.samples)
    widths = [
        each for each in _WIDTHS if each <= widest and (distance is not None or each > SAMPLES)
    ]
    earliest = widths[-1] // 2 if distance is None else max(0, widths[-1] - 1 - distance)
    latest = max(earliest, length - 1 - max(guide.samples, widths[-1] * (distance is None)) // 2)
    count = (1 + (distance is None)) * _TRIALS // len(stretches)
    centres = np.unique(np.linspace(earliest, latest, count).astype(int))

    # By width and degree: the sums of squares of the differences, and of two kinds of weights.
    sums = np.zeros((3, len(widths), SAMPLES))
    for times, values in stretches:
        guiding = np.zeros((len(centres), length))
        for row, centre in zip(guiding, centres, strict=True):
            numbers, both, _ = Smoother(guide).at(times, times[centre])
            row[numbers.start : numbers.stop] = both[1]
        guided = guiding @ values
        for w, width in enumerate(widths):
            lasts = np.minimum(centres + (width // 2 if distance is None else distance), length - 1)
            used = lasts[:, None] + np.arange(1 - width, 1)
            degrees = min(SAMPLES, width)
            rows = fitting_weights(times[used] - times[centres, None], degrees - 1)[:, :, 1]
            shared = np.take_along_axis(guiding, used, axis=1)[:, None]
            sums[0, w, :degrees] += ((rows @ values[used] - guided[:, None]) ** 2).sum(axis=(0, 2))
            sums[1, w, :degrees] += (rows**2 - 2 * rows * shared).sum(axis=(0, 2))
            sums[1, w] += (guiding**2).sum()
            sums[2, w, :degrees] += (rows**2).sum(axis=(0, 2))
            sums[2, w, degrees:] = np.inf
    differences, of_difference, of_fit = sums / (len(centres) * len(stretches))
    squared_bias = differences - noise**2 * of_difference
    risk = (squared_bias + noise**2 * of_fit)[:, 1:]  # a constant has no derivative
    w, degree = np.add(np.unravel_index(risk.argmin(), risk.shape), (0, 1))
    significant = squared_bias[w, degree] - _SCATTER * differences[w, degree]
    bias = math.hypot(math.sqrt(max(0, significant)), guide.bias)
    return LocalPolynomial(widths[w], int(degree), bias)
