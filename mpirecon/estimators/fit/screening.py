"""Residuals beside their neighbours: wild readings, odd sensors, and structure."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from mpirecon.io.readings.readings import Readings
from mpirecon.numerics.jit import Integer, Real

Mask = NDArray[np.bool_]

# A wild residual is this many times the noise, and this many times those of its neighbours.
_WILD, _ISOLATED = 5.0, 4.0
# An odd sensor's residuals are this many times those of the upper quartile of sensors.
_ODD = 3.0
_FEWEST_SENSORS, _FEWEST_READINGS, _FEWEST_BLOCKS = 5, 5, 12
# A residual under this share of the model's spread harms nothing, however clean the others are.
_HARMLESS = 3e-3
# A gross outlier is this many times the range, without this share at each end, from its middle.
_GROSS, _FEW = 3.0, 0.02


class Screening:
    """It sorts the readings twice, so that neighbours in time, or else in space, are adjacent.

    The residuals that its methods take are in units of their noise.
    """

    def __init__(self, readings: Readings, longest_burst: int) -> None:
        """Up to `longest_burst` readings of a sensor in a row may be wild."""
        self._longest_burst = longest_burst
        self._sensors = readings.sensor_numbers
        place = _curve_position(readings.places.centers)[readings.place_numbers]
        series = place if self._sensors is None else self._sensors
        occasion = readings.times if readings.image_numbers is None else readings.image_numbers
        self._in_time = np.lexsort((readings.times, series, readings.components))
        self._in_space = np.lexsort((place, occasion, readings.components))

    def wild(self, residuals: Real, signal: Real, is_counted: Mask) -> Mask:
        """The spikes. A misfit that its neighbours share is the model's, and is kept.

        `signal` is the model's departure from its mean, in the same units.
        """
        sizes = np.abs(residuals)
        is_wild = sizes > np.maximum(_WILD, _HARMLESS * np.sqrt(np.mean(signal[is_counted] ** 2)))
        is_out_of_range = sizes > _ISOLATED * np.abs(signal).max()
        is_brief = _is_isolated(sizes, self._in_time, self._longest_burst)
        return np.asarray(
            is_wild & _is_isolated(sizes, self._in_space, 3) & (is_brief | is_out_of_range)
        )

    def odd_sensors(self, residuals: Real, signal: Real, is_counted: Mask) -> Integer:
        """The sensors whose misfit is far above the others', also as a share of their signal."""
        if self._sensors is None:
            return np.zeros(0, np.int64)
        sensors = self._sensors[is_counted]
        numbers = np.flatnonzero(np.bincount(sensors) >= _FEWEST_READINGS)
        if len(numbers) < _FEWEST_SENSORS:
            return np.zeros(0, np.int64)
        sizes = 1.48 * np.array(ndimage.median(np.abs(residuals[is_counted]), sensors, numbers))
        signals = np.sqrt(ndimage.mean(signal[is_counted] ** 2, sensors, numbers)) + 1e-300
        usual = np.maximum(np.quantile(sizes, 0.75), np.median(sizes / signals) * signals)
        return np.asarray(numbers[sizes > np.maximum(_ODD * usual, _HARMLESS * signals.mean())])

    def correlation(self, residuals: Real, is_counted: Mask, also_in_space: bool) -> float:
        """The factor by which sums over neighbours vary more than independent noise would.

        It is the largest over all sizes of such blocks, less what chance could give.
        """
        factor = 1.0
        for order in (self._in_time, self._in_space)[: 1 + also_in_space]:
            sums = residuals[order[is_counted[order]]]
            variance = float(np.mean(sums**2)) if sums.any() else math.inf
            while len(sums) >= 2 * _FEWEST_BLOCKS:
                sums = (sums[: len(sums) - 1 : 2] + sums[1::2]) / math.sqrt(2)
                ratio, chance = float(np.mean(sums**2)) / variance, math.sqrt(2 / len(sums))
                if ratio > 1 + 4 * chance:
                    factor = max(factor, ratio)
        return factor


def gross_outliers(readings: Readings) -> Mask:
    """Those that lie far outside the range of nearly all others. It needs no model."""
    low, high = np.quantile(readings.values, [_FEW, 1 - _FEW])
    return np.asarray(np.abs(readings.values - (low + high) / 2) > _GROSS * (high - low or np.inf))


def _is_isolated(sizes: Real, order: Integer, together: int) -> Mask:
    """Whether each stands far above its neighbours in this order, or all but a few of them."""
    usual = np.empty_like(sizes)
    usual[order] = ndimage.median_filter(sizes[order], 2 * together + 1, mode="mirror")
    return sizes > _ISOLATED * usual


def _curve_position(centers: Real) -> Integer:
    """Each place's position along Morton's curve, which keeps most neighbours together."""
    bits, offsets = 16, centers - centers.min(axis=0)
    cells = (offsets / (offsets.max() or 1) * (2**bits - 1)).astype(np.int64)
    position = np.zeros(len(centers), np.int64)
    for bit in range(bits):
        for axis, cell in enumerate(cells.T):
            position |= (cell >> bit & 1) << (bit * cells.shape[1] + axis)
    return position
