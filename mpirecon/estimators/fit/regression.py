"""From the members' values to a solution: weights, rejections and one Gauss–Newton step."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from mpirecon.estimators import gauss_newton
from mpirecon.estimators.fit.linearised import Linearised, weighted_products
from mpirecon.estimators.fit.model import FitModel
from mpirecon.estimators.fit.noise import memory_of
from mpirecon.estimators.fit.solution import Solution
from mpirecon.estimators.fit.weighing import Weighing
from mpirecon.io.readings.readings import Readings
from mpirecon.numerics.jit import Real

# Weights and step are found in turn, until the weights move by less than this share.
_MOST_ROUNDS, _SETTLED = 8, 0.02
# With no data, a strength's error is this many times what would explain all the data.
_LARGEST_ERROR = 1e3
# The fit is taken to leave at least this share of the initial state's variance in the residuals.
_LEAST_LEFT = 0.1


class Regression(NamedTuple):
    """A solution, whose covariance takes the residuals for independent.

    kept_residuals: what would be left if only the linear unknowns moved.
    inverse: of the normal matrix. of_white_noise: the covariance of J W r that it assumes of them.
    """

    solution: Solution
    kept_residuals: Real
    inverse: Real
    of_white_noise: Real
    is_counted: np.ndarray


def regress(
    model: FitModel,
    readings: Readings,
    values: Real,
    prediction: Real,
    jacobian: Real,
    traces: Real | None = None,
) -> Regression:
    """`prediction` (reading,) and `jacobian` (unknown, reading) are those at `values`.

    `traces` (trial, reading) are what some initial states would leave, if the true one is unknown.
    """
    unknowns, misfit = model.unknowns, readings.values - prediction
    memory = None if traces is None else memory_of(traces)
    weighing = Weighing(readings, memory, len(unknowns))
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
    covariance, white = inverse + undetermined, problem.data
    if traces is not None and memory is not None:
        white = weighted_products(jacobian, weights**2 * weighing.noise_variances)
        shifts = _initial_shifts(problem, inverse, traces / np.sqrt(memory), weighing)
        of_prior = inverse @ equations.prior @ inverse
        covariance = inverse @ white @ inverse + shifts.T @ shifts + of_prior + undetermined
    solution = weighing.solution(values + step, covariance, residuals)
    solution = solution._replace(nuisance=found, background=background, weights=weights)
    kept = problem.residuals(gauss_newton.inverse(linear)[0] @ linear.gradient)
    return Regression(solution, kept, inverse, white, weighing.is_counted)


def _initial_shifts(problem: Linearised, inverse: Real, traces: Real, weighing: Weighing) -> Real:
    """(trial, unknown): S, such that the initial state adds Sᵀ S to the covariance.

    The `traces` have a mean square of 1. They are scaled until the fit leaves as much of them as
    it has left of the true initial state, since residuals do not show the part that it took up.
    """
    traces = traces * np.sqrt(weighing.initial_variances / len(traces))
    shifts = (traces * problem.weights) @ problem.jacobian.T @ inverse
    whole, left = (
        np.einsum("ij,ij,j", each, each, problem.weights)
        for each in (traces, traces - shifts @ problem.jacobian)
    )
    return np.asarray(shifts * math.sqrt(whole / max(left, _LEAST_LEFT * whole) if whole else 1))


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
