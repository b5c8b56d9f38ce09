"""Standard errors that allow for the noise that the corrections carry from reading to reading."""

import math

import numpy as np

from mpirecon.estimators.fit.error_model import ErrorModel
from mpirecon.estimators.fit.regression import Regression
from mpirecon.estimators.fit.solution import Solution
from mpirecon.numerics.jit import Real


def with_coloured_noise(regression: Regression, jacobian: Real, model: ErrorModel) -> Solution:
    """The solution with the noise's covariance N⁻¹ Var(J W r) N⁻¹, where N is the normal matrix.

    One more sum, with random signs, shows how much more the misfits vary than the readings do.
    """
    solution, readings = regression.solution, model.operator.readings
    errors = np.ones(len(readings)) if readings.errors is None else readings.errors
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(readings))
    probe = regression.is_counted * signs / errors

    def misfit_weights(rows: slice) -> Real:
        return np.vstack([jacobian[:, rows] * solution.weights[rows], probe[rows]])

    coloured = np.zeros((len(jacobian) + 1, len(jacobian) + 1))
    for rows, weights in model.noise_weights(misfit_weights):
        coloured += (weights * errors[rows] ** 2) @ weights.T
    if not np.isfinite(coloured).all():
        return solution
    noise = solution.misfit**2 * regression.is_counted.sum() / coloured[-1, -1]
    variance = solution.correlation * (noise if readings.errors is None else max(noise, 1.0))
    change = variance * coloured[:-1, :-1] - regression.of_white_noise
    covariance = solution.covariance + regression.inverse @ change @ regression.inverse
    return solution._replace(covariance=covariance, misfit=math.sqrt(noise))
