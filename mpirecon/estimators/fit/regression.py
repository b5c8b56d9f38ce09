"""From the members' values to a solution: weights, rejections and one Gauss–Newton step."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from mpirecon.estimators import gauss_newton
from mpirecon.estimators.fit.linearised import Linearised
from mpirecon.estimators.fit.model import FitModel
from mpirecon.estimators.fit.noise import Noise, fading_noise, mean_square
from mpirecon.estimators.fit.screening import Screening
from mpirecon.estimators.fit.solution import Solution
from mpirecon.io.readings.readings import Readings
from mpirecon.numerics.jit import Real

# Weights and step are found in turn, until the weights move by less than this share.
_MOST_ROUNDS, _SETTLED = 8, 0.02
# With no data, a strength's error is this many times what would explain all the data.
_LARGEST_ERROR = 1e3
# A reading counts in the statistics if it has this share of the weight of the best.
_COUNTED = 0.25
# A wild reading that is this many times the noise spoils the state that it corrects.
_DISRUPTIVE = 10.0
# No noise is taken to be under this share of the readings.
_ROUND_OFF = 1e-13


class Regression(NamedTuple):
    """A solution, whose covariance takes the residuals for independent.

    kept_residuals: what would be left if only the linear unknowns moved.
    inverse: of the normal matrix. noise_variances: (reading,), the noise's part in 1 / weights.
    """

    solution: Solution
    kept_residuals: Real
    inverse: Real
    noise_variances: Real
    is_counted: np.ndarray


def regress(
    model: FitModel, readings: Readings, values: Real, prediction: Real, jacobian: Real
) -> Regression:
    """`prediction` (reading,) and `jacobian` (unknown, reading) are those at `values`."""
    unknowns, misfit = model.unknowns, readings.values - prediction
    weighing = _Weighing(readings, model.starts_from_zero, len(unknowns))
    step = np.zeros(len(unknowns))
    for _ in range(_MOST_ROUNDS):
        weights = weighing.weights
        nuisance = model.nuisance(values, misfit, jacobian, weights)
        problem = Linearised(misfit, jacobian, weights, nuisance)
        equations = problem.equations(*_prior(model, problem, values, step, weighing.spread))
        step = gauss_newton.limited_step(equations, unknowns, values)
        residuals, (found, background) = problem.residuals(step), problem.nuisance(step)
        weighing.update(residuals, readings.values - residuals - background, problem.free_nuisance)
        if np.abs(weighing.weights - weights).sum() <= _SETTLED * weights.sum():
            if ((weighing.weights == 0) == (weights == 0)).all():
                break

    inverse, undetermined = gauss_newton.inverse(equations)
    linear = gauss_newton.restricted(equations, unknowns.is_linear)
    noise = weighing.noise
    late = float(noise.initial[-1])
    solution = Solution(
        values + step,
        inverse + undetermined,
        readings.values - residuals,
        found,
        background,
        weights,
        weighing.is_wild,
        weighing.odd_sensors,
        weighing.is_disruptive,
        weighing.scatter,
        math.sqrt(noise.floor),
        weighing.correlation,
        late / (late + noise.floor),
    )
    kept = problem.residuals(gauss_newton.inverse(linear)[0] @ linear.gradient)
    variances = np.minimum(weighing.noise_variances, 1 / np.where(weights > 0, weights, np.inf))
    return Regression(solution, kept, inverse, variances, weighing.is_counted)


def _prior(
    model: FitModel, problem: Linearised, values: Real, step: Real, spread: float
) -> tuple[Real, Real]:
    """The precision of all the priors together, and their gradient at `values`."""
    unknowns = model.unknowns
    stated = block_diag(
        *(
            np.zeros((g.guess.size,) * 2) if g.prior_precision is None else g.prior_precision
            for g, _ in unknowns
        )
    )
    responses = np.sqrt(np.einsum("ij,ij->i", problem.jacobian, problem.jacobian))
    largest = responses[unknowns.is_linear].max(initial=0) / math.sqrt(len(problem.misfit))
    about_zero = np.diag(unknowns.is_linear * ((largest or 1) / spread / _LARGEST_ERROR) ** 2)
    if (further := model.prior_precision(values + step)) is not None:
        about_zero = about_zero + further
    precision = stated + about_zero + gauss_newton.vague_precision(unknowns)
    return precision, stated @ (unknowns.guess - values) - about_zero @ values


class _Weighing:
    """The weight of each reading, from what the residuals show."""

    def __init__(self, readings: Readings, starts_from_zero: bool, unknowns: int) -> None:
        self._readings, self._starts_from_zero = readings, starts_from_zero
        self._unknowns = unknowns
        self._screening = Screening(readings, longest_burst=3 if starts_from_zero else 10)
        self._errors = np.ones(len(readings)) if readings.errors is None else readings.errors
        self.spread = (
            math.sqrt(mean_square(readings.values)) or float(np.abs(readings.values).max()) or 1.0
        )
        self._is_used = np.ones(len(readings), bool)
        # At first the readings' errors, or a tenth of their size; and the later, the better.
        late = np.linspace(0, 1, len(readings) + 1)[1:] ** (0 if starts_from_zero else 8)
        self.weights: Real = (
            late / (self._errors * (0.1 * self.spread if readings.errors is None else 1)) ** 2
        )

    def update(self, residuals: Real, modelled: Real, free_nuisance: int) -> None:
        """Judge the residuals of a solution. `modelled` is without the nuisance."""
        readings, screening = self._readings, self._screening
        self.noise = noise = self._noise(residuals / self._errors, free_nuisance)
        sizes = self._errors * np.sqrt(noise.floor + noise.initial)
        standard = residuals / sizes
        signal = modelled - (0 if self._starts_from_zero else np.median(modelled))

        floor = noise.floor if readings.errors is None else max(noise.floor, 1.0)
        variances = floor + noise.coherence * noise.initial
        is_late = variances <= variances.min() / _COUNTED
        self.odd_sensors = screening.odd_sensors(standard, signal / sizes, is_late)
        is_odd = np.zeros(len(readings), bool)
        if readings.sensor_numbers is not None:
            is_odd = np.isin(readings.sensor_numbers, self.odd_sensors)
        self.is_wild = screening.wild(standard, signal / sizes, is_late) & ~is_odd
        self.is_disruptive = is_odd | (self.is_wild & (np.abs(standard) > _DISRUPTIVE))
        self._is_used = ~(self.is_wild | is_odd)

        self.is_counted = counted = is_late & self._is_used
        correlation = screening.correlation(standard, counted, self._starts_from_zero)
        self.correlation = max(1.0, correlation * noise.floor / floor)
        self.scatter = math.sqrt(
            mean_square(residuals[counted]) / (float(np.mean(signal[counted] ** 2)) or math.inf)
        )
        self.noise_variances = self.correlation * floor * self._errors**2
        initial = noise.coherence * noise.initial * self._errors**2
        self.weights = self._is_used / (self.noise_variances + initial)

    def _noise(self, residuals: Real, free_nuisance: int) -> Noise:
        times, used = self._readings.times, residuals[self._is_used]
        if self._starts_from_zero:
            noise = Noise(mean_square(used), np.zeros(len(times)))
        else:
            noise = fading_noise(times[self._is_used], used, self._unknowns, times)
        size = self.spread / float(np.median(self._errors))
        if (freedom := len(used) - self._unknowns - free_nuisance) < 1:
            # Any readings would fit exactly, so nothing is known of their noise but what is said.
            return noise._replace(floor=size**2 if self._readings.errors is None else 1.0)
        return noise._replace(
            floor=max(noise.floor * len(used) / freedom, (_ROUND_OFF * size) ** 2)
        )
