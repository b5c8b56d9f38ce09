"""Standard errors that allow for the noise that the corrections carry from reading to reading."""

import math

import numpy as np
from numpy.typing import NDArray

from mpirecon.estimators.fit.adjoint import LowModeAdjoint, noise_weights
from mpirecon.estimators.fit.correction import Correction
from mpirecon.estimators.fit.regression import Regression
from mpirecon.estimators.fit.solution import Solution
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.jit import Real
from mpirecon.observing.readings.operator import ReadingOperator

# The weights are wary of an initial state that hides in the noise. This share of that is expected.
_EXPECTED_INITIAL = 0.1


def with_coloured_noise(
    regression: Regression,
    jacobian: Real,
    adjoint: LowModeAdjoint,
    correction: Correction,
    operator: ReadingOperator,
    clock: Clock,
    is_rejected: NDArray[np.bool_],
) -> Solution:
    """The solution with the covariance N⁻¹ Var(J W r) N⁻¹, where N is the normal matrix.

    One more sum, with random signs, shows how much more the misfits vary than the readings do.
    """
    solution, readings = regression.solution, operator.readings
    errors = np.ones(len(readings)) if readings.errors is None else readings.errors
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(readings))
    probe = regression.is_counted * signs / errors

    def misfit_weights(rows: slice) -> Real:
        return np.vstack([jacobian[:, rows] * solution.weights[rows], probe[rows]])

    coloured, independent = np.zeros((2, len(jacobian) + 1, len(jacobian) + 1))
    parts = noise_weights(misfit_weights, adjoint, correction, operator, clock, is_rejected)
    for rows, weights in parts:
        coloured += (weights * errors[rows] ** 2) @ weights.T
        plain = misfit_weights(rows)
        assumed = 1 / np.where(solution.weights[rows] > 0, solution.weights[rows], np.inf)
        initial = assumed - regression.noise_variances[rows]
        independent += (plain * (assumed - _EXPECTED_INITIAL * initial)) @ plain.T
    if not np.isfinite(coloured).all():
        return solution
    noise = solution.misfit**2 * regression.is_counted.sum() / coloured[-1, -1]
    variance = solution.correlation * (noise if readings.errors is None else max(noise, 1.0))
    change = (variance * coloured - independent)[:-1, :-1]
    covariance = solution.covariance + regression.inverse @ change @ regression.inverse
    return solution._replace(covariance=covariance, misfit=math.sqrt(noise))
