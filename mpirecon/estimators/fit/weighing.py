"""The weight of each reading, from what the residuals show."""

import math

import numpy as np

from mpirecon.estimators.fit.noise import Noise, fading_noise, mean_square
from mpirecon.estimators.fit.screening import Screening, gross_outliers
from mpirecon.estimators.fit.solution import Solution
from mpirecon.io.readings.readings import Readings
from mpirecon.numerics.jit import Real

# A reading counts in the statistics if it has this share of the weight of the best.
_COUNTED = 0.25
# A wild reading that is this many times the noise spoils the state that it corrects.
_DISRUPTIVE = 10.0
# In some places, the initial state leaves this many times what noise of its size would.
_UNEVEN = 5.0
# No noise is taken to be under this share of the readings.
_ROUND_OFF = 1e-13


class Weighing:
    """`weights` (reading,) are inverse variances: of the noise, and of what the initial state adds.

    They start from a guess. Each `update` finds them anew, and what else residuals show.
    """

    def __init__(self, readings: Readings, memory: Real | None, unknowns: int) -> None:
        """`memory` (reading,) is how an unknown initial state fades, as a variance of any size."""
        self._starts_from_zero = starts_from_zero = memory is None
        self._readings, self._memory, self._unknowns = readings, memory, unknowns
        self._screening = Screening(readings, longest_burst=3 if starts_from_zero else 10)
        self._errors = np.ones(len(readings)) if readings.errors is None else readings.errors
        values = readings.values
        self.spread = math.sqrt(mean_square(values)) or float(np.abs(values).max()) or 1.0
        self._is_used, self._is_gross = np.ones(len(readings), bool), gross_outliers(readings)
        # At first the readings' errors, or a tenth of their size; and the later, the better.
        late = np.linspace(0, 1, len(readings) + 1)[1:] ** (0 if starts_from_zero else 8)
        size = 0.1 * self.spread if readings.errors is None else 1
        self.weights: Real = late / (self._errors * size) ** 2

    def update(self, residuals: Real, modelled: Real, free_nuisance: int) -> None:
        """Judge the residuals of a solution. `modelled` is without the nuisance."""
        readings, screening = self._readings, self._screening
        self.noise = noise = self._noise(residuals / self._errors, free_nuisance)
        floor = noise.floor if readings.errors is None else max(noise.floor, 1.0)
        sizes = self._errors * np.sqrt(floor + noise.initial)
        standard = residuals / sizes
        signal = modelled - (0 if self._starts_from_zero else np.median(modelled))

        variances = floor + noise.coherence * noise.initial
        is_late = variances <= variances.min() / _COUNTED
        self.odd_sensors = screening.odd_sensors(standard, signal / sizes, is_late)
        is_odd = np.zeros(len(readings), bool)
        if readings.sensor_numbers is not None:
            is_odd = np.isin(readings.sensor_numbers, self.odd_sensors)
        unevenness = np.where(self._is_gross, 1, _UNEVEN)
        wide = self._errors * np.sqrt(floor + unevenness**2 * noise.initial)
        self.is_wild = screening.wild(residuals / wide, signal / wide, is_late) & ~is_odd
        self.is_disruptive = is_odd | (self.is_wild & (np.abs(standard) > _DISRUPTIVE))
        self._is_used = ~(self.is_wild | is_odd)

        self.is_counted = counted = is_late & self._is_used
        correlation = screening.correlation(standard, counted, self._starts_from_zero)
        self.correlation = max(1.0, correlation * noise.floor / floor)
        self.scatter = math.sqrt(
            mean_square(residuals[counted]) / (float(np.mean(signal[counted] ** 2)) or math.inf)
        )
        self.noise_variances = self.correlation * floor * self._errors**2
        self.initial_variances = noise.initial * self._errors**2
        variances = self.noise_variances + noise.coherence * self.initial_variances
        self.weights = self._is_used / variances

    def solution(self, values: Real, covariance: Real, residuals: Real) -> Solution:
        """These unknowns and residuals, with the findings of the last `update`, and no nuisance."""
        noise, late = self.noise, float(self.noise.initial[-1])
        return Solution(
            values=values,
            covariance=covariance,
            modelled=self._readings.values - residuals,
            nuisance=np.zeros(0),
            background=np.zeros(len(residuals)),
            weights=self.weights,
            is_wild=self.is_wild,
            odd_sensors=self.odd_sensors,
            is_disruptive=self.is_disruptive,
            scatter=self.scatter,
            misfit=math.sqrt(noise.floor),
            correlation=self.correlation,
            initial_share=late / (late + noise.floor),
        )

    def _noise(self, residuals: Real, free_nuisance: int) -> Noise:
        used = residuals[self._is_used]
        if self._memory is None:
            noise = Noise(mean_square(used), np.zeros(len(residuals)))
        else:
            noise = fading_noise(residuals, self._is_used, self._memory)
        size = self.spread / float(np.median(self._errors))
        if (freedom := len(used) - self._unknowns - free_nuisance) < 1:
            # Any readings would fit exactly, so nothing is known of their noise but what is said.
            return noise._replace(floor=size**2 if self._readings.errors is None else 1.0)
        return noise._replace(
            floor=max(noise.floor * len(used) / freedom, (_ROUND_OFF * size) ** 2)
        )
