"""From the members' values to a solution: weights, rejections and one Gauss–Newton step."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from mpirecon.estimators import gauss_newton
from mpirecon.estimators.fit.linearised import Linearised
from mpirecon.estimators.fit.model import FitModel
from mpirecon.estimators.fit.solution import Solution
from mpirecon.estimators.fit.weighing import Weighing
from mpirecon.io.readings.readings import Readings
from mpirecon.numerics.jit import Real

# Weights and step are found in turn, until the weights move by less than this share.
_MOST_ROUNDS, _SETTLED = 8, 0.02
# With no data, a strength's error is this many times what would explain all the data.
_LARGEST_ERROR = 1e3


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
    weighing = Weighing(readings, model.starts_from_zero, len(unknowns))
    step: Real = np.zeros(len(unknowns))
    for _ in range(_MOST_ROUNDS):
        weights = weighing.weights
        nuisance = model.nuisance(values, misfit, jacobian, weights)
        problem = Linearised(misfit, jacobian, weights, nuisance)
        equations = problem.equations(*_prior(model, problem, values, step, weighing.spread))
        step = gauss_newton.limited_step(equations, unknowns, values)
        residuals, (found, background) = problem.residuals(step), problem.nuisance(step)
        weighing.update(residuals, readings.values - residuals - background, problem.free_nuisance)
        is_settled = np.abs(weighing.weights - weights).sum() <= _SETTLED * weights.sum()
        if is_settled and ((weighing.weights == 0) == (weights == 0)).all():
            break

    inverse, undetermined = gauss_newton.inverse(equations)
    linear = gauss_newton.restricted(equations, unknowns.is_linear)
    solution = weighing.solution(values + step, inverse + undetermined, residuals)
    solution = solution._replace(nuisance=found, background=background, weights=weights)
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
