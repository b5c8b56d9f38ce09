"""Noise that is white in space and time, as it appears in the observed modes."""

import math
from functools import lru_cache
from typing import Self

import numpy as np

from mpirecon.models.equation import Equation
from mpirecon.numerics.interpolation import SAMPLES, weights
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes, real_count
from mpirecon.numerics.random import random_phases
from mpirecon.observing.observation import Uncertainty
from mpirecon.observing.smoothing import WIDEST

# A fit of degree 7 follows a wave to 1e-3 over this many radians on each side.
_RADIANS = 4


class WhiteNoise:
    """In a field of so many components, each of which has so many independent `numbers`."""

    def __init__(self, equation: Equation, modes: LowModes, components: int, numbers: int) -> None:
        self._modes, self._numbers = modes, numbers
        self.factors = np.array([f.ravel() for f in equation.input_factors(modes.k, components)])
        self.weights = modes.gather(equation.force_weights).real
        gains = (np.abs(self.factors) ** 2).sum(axis=0) * np.ones(modes.count)
        # Noise of rms 1 in the field has this norm in y, and this is a draw of just that norm.
        self.size = math.sqrt(self.weights @ gains / numbers)
        self.typical = np.sqrt(gains / numbers) * random_phases(1, modes.indices)
        varies = sum(np.abs(index) for index in modes.indices) > 0
        parseval = np.where(modes.indices[-1] == 0, 1, 2) * varies
        self._to_variance = parseval / np.where(varies, gains, 1) / components

    @classmethod
    def in_observed_modes(cls, equation: Equation, modes: LowModes) -> Self:
        """In a field that has just these modes."""
        components = len(equation.observable(modes.k)[1])
        return cls(equation, modes, components, real_count(modes.grid.box, modes.radius))

    def spread(self, y: Complex) -> float:
        """The standard deviation of the field that has these modes."""
        return math.sqrt(self._to_variance @ np.abs(y) ** 2)

    def draw(self, *seeds: int) -> Complex:
        """Of rms 1, and the same on every rank."""
        modes, shape = self._modes, (len(self.factors), self._modes.count, 2)
        values = np.random.default_rng(seeds).normal(size=shape) @ np.array([1, 1j]) / math.sqrt(2)
        paired = modes.indices[-1] == 0
        opposite = modes.position(tuple(-index[paired] for index in modes.indices))
        values[:, paired] = (values[:, paired] + values[:, opposite].conj()) / math.sqrt(2)
        return np.asarray((self.factors * values).sum(axis=0) / math.sqrt(self._numbers))


class AddedNoise:
    """A twin's. Its truth is not known ahead, so only the noise is smoothed, as a file's would be.

    The window is the widest that would leave a truth of this `frequency` as it is.
    """

    def __init__(
        self, white: WhiteNoise, level: float, seed: int, interval: float, frequency: float
    ) -> None:
        self._white, self._level, self._seed, self._interval = white, level, seed, interval
        self._half = max(SAMPLES // 2, int(min(_RADIANS / (frequency * interval), WIDEST / 2)))
        self._draw = lru_cache(2 * self._half + 2)(lambda n: white.draw(seed, n % 2**63))

    def in_snapshot(self, number: int, y: Complex) -> Complex:
        """What is added to the y of the snapshot with this number."""
        return self._rms(y) * self._draw(number)

    def smoothed(self, t: float, y: Complex) -> Complex:
        """Two rows: what is left of it in y and in ∂t y."""
        numbers, rows = self._weights(t)
        return np.asarray(self._rms(y) * rows @ np.array([self._draw(n) for n in numbers]))

    def uncertainty(self, t: float, y: Complex) -> Uncertainty:
        """What is left of it at t."""
        of_value, of_rate = np.linalg.norm(self._weights(t)[1], axis=1)
        sample = self._rms(y) * self._white.typical
        return Uncertainty(self._level, sample, self._interval, of_value, of_rate)

    def _rms(self, y: Complex) -> float:
        return self._level * self._white.spread(y)

    def _weights(self, t: float) -> tuple[range, Real]:
        before = math.floor(t / self._interval)
        numbers = range(before + 1 - self._half, before + 1 + self._half)
        return numbers, weights(self._interval * np.array(numbers), t, SAMPLES - 1)
