"""The errors of the wind that make puffs agree best with the readings."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import splu

from mpirecon.estimators.fit.model import Nuisance
from mpirecon.estimators.fit.screening import Screening
from mpirecon.estimators.region.background import Background
from mpirecon.estimators.region.puffs import Plumes, Puffs
from mpirecon.estimators.region.wind_prior import ScaleFreePrior, WindErrors
from mpirecon.io.readings.readings import Readings
from mpirecon.numerics.jit import Real

# A first search starts with puffs as wide as the wind's error can move them, so that they overlap
# the plumes in the data wherever these are, and narrows them by these steps.
BLURS = (1.0, 0.5, 0.25, 0.1, 0.0)
_MOST_STEPS, _MOST_LAST_STEPS, _MOST_HALVINGS = 6, 15, 5
# A search ends when a step gains less than this in χ².
_LEAST_GAIN = 0.3
# Of the residuals beyond this many deviations, at most this share counts as wild.
_WILD, _WILD_SHARE = 5.0, 0.005
# This many are added to the count of determined unknowns, which may be near 0.
_SPARE_FREEDOM = 2
_BLOCK_ROWS = 512


class _Trial(NamedTuple):
    theta: Real
    plumes: Plumes
    factors: Real
    residuals: Real  # with the background still in them
    squares: float


class WindSearch:
    """Minimises χ² + θᵀ precision θ by Gauss–Newton steps.

    At each θ, a factor on each source's rates and the background are solved for exactly.
    """

    def __init__(
        self, errors: WindErrors, background: Background, readings: Readings, typical: Puffs
    ) -> None:
        """The `typical` puffs show at which times the wind bears on the readings."""
        self._errors, self._background = errors, background
        self._screening = Screening(readings, longest_burst=3)
        self._values = background.without_level(readings.values)
        self._weights = np.ones(len(readings)) if readings.errors is None else readings.errors**-2.0
        self._least_variance = float(readings.errors is not None)
        slopes = typical.at(np.zeros(errors.size)).jacobian(np.ones(errors.sources))
        squares = (self._weights @ slopes.power(2))[: errors.offset_count]
        self.prior = ScaleFreePrior(errors, squares.reshape(2, -1).sum(axis=0))

    def improved(self, puffs: Puffs, theta: Real) -> Real:
        """A better θ for these puffs."""
        best, weigh = self._first_trial(puffs, theta)
        # A blurred puff says nothing of its diffusivity or its losses.
        free = self._errors.offset_count if puffs.blur else self._errors.size
        for _ in range(_MOST_STEPS if puffs.blur else _MOST_LAST_STEPS):
            variance = self._variance(best, weigh)
            step, cost = self._step(best, weigh, variance, free), self._cost(best, variance)
            for _ in range(_MOST_HALVINGS):
                theta = best.theta + step
                trial = self._trial(theta, puffs.at(theta), weigh)
                if (gain := cost - self._cost(trial, variance)) > 0:
                    best = trial
                    break
                step /= 2
            if gain < _LEAST_GAIN:
                break
        return best.theta

    def nuisance(self, puffs: Puffs, theta: Real) -> Nuisance:
        """A further step from θ, with the derivatives of the plumes that fit best there."""
        trial, _ = self._first_trial(puffs, theta)
        precision, pull = self.prior.normal_equations(theta)
        mean = linalg.solve(precision, pull, assume_a="sym")
        return Nuisance(trial.plumes.jacobian(trial.factors), sparse.csr_array(precision), mean)

    def surprise(self, puffs: Puffs, theta: Real) -> float:
        """θ's size in its prior, over what so many determined unknowns would have by chance."""
        trial, weigh = self._first_trial(puffs, theta)
        variance, size = self._variance(trial, weigh), len(theta)
        inverse, gradient, precision = self._linearised(trial, weigh, variance, size)
        determined = size - np.trace(
            inverse(np.pad(precision, ((0, len(gradient) - size), (0, 0))))
        )
        return float(np.sqrt(self.prior.cost(theta) / (determined + _SPARE_FREEDOM)))

    def _first_trial(self, puffs: Puffs, theta: Real) -> tuple[_Trial, "_Weighing"]:
        plumes, residuals = puffs.at(theta), self._values
        for _ in range(2):  # the weights and the background's stiffness depend on the residuals
            weigh = self._weighing(residuals)
            trial = self._trial(theta, plumes, weigh)
            residuals = trial.residuals
        return trial, weigh

    def _variance(self, trial: _Trial, weigh: "_Weighing") -> float:
        """The factor on the readings' variances. Residuals with structure count for less."""
        residuals = weigh.without_background(trial.residuals) * np.sqrt(self._weights)
        correlation = self._screening.correlation(residuals, np.ones(len(residuals), bool), True)
        return max(self._least_variance, correlation * trial.squares / len(residuals), 1e-300)

    def _cost(self, trial: _Trial, variance: float) -> float:
        return float(trial.squares / variance + self.prior.cost(trial.theta))

    def _weighing(self, residuals: Real) -> "_Weighing":
        """Huber's weights for the few wildest residuals, and the background that suits the rest."""
        weights, columns = self._weights, self._background.columns
        for _ in range(2):
            weigh = _Weighing(weights, columns, self._background.precision(residuals, weights))
            sizes = np.abs(weigh.without_background(residuals)) * np.sqrt(self._weights)
            limit = max(_WILD * 1.48 * np.median(sizes), np.quantile(sizes, 1 - _WILD_SHARE))
            if sizes.max() <= 3 * limit:
                break
            weights = self._weights * (limit / np.maximum(sizes, limit)) ** 2
        return weigh

    def _trial(self, theta: Real, plumes: Plumes, weigh: "_Weighing") -> _Trial:
        """No rate is negative here, or its plume would go in search of dips in the noise."""
        columns = plumes.columns
        weighed = weigh(columns)
        normal, moments = columns.T @ weighed, weighed.T @ self._values
        scale = np.sqrt(np.diag(normal).clip(1e-12 * normal.max() + 1e-300))
        root = linalg.cholesky(normal / scale / scale[:, None] + 1e-8 * np.eye(len(scale)))
        target = linalg.solve_triangular(root, moments / scale, trans="T")
        factors = optimize.nnls(root, target)[0] / scale
        residuals = self._values - columns @ factors
        return _Trial(theta, plumes, factors, residuals, float(residuals @ weigh(residuals)))

    def _step(self, at: _Trial, weigh: "_Weighing", variance: float, free: int) -> Real:
        """The Gauss–Newton step in the first `free` entries of θ."""
        inverse, gradient, _ = self._linearised(at, weigh, variance, free)
        return np.pad(inverse(gradient)[:free], (0, len(at.theta) - free))

    def _linearised(
        self, at: _Trial, weigh: "_Weighing", variance: float, free: int
    ) -> tuple[Callable[[Real], Real], Real, Real]:
        """For those entries and the rates: the normal matrix's inverse, and the gradient.

        The third result is the prior's part of that matrix.
        """
        jacobian = at.plumes.jacobian(at.factors)[:, :free]
        design = sparse.hstack(
            [jacobian, sparse.csc_array(at.plumes.columns[:, at.factors > 0])], "csc"
        )
        normal, gradient = weigh.gram(design) / variance, design.T @ weigh(at.residuals) / variance
        precision, pull = self.prior.normal_equations(at.theta)
        normal[:free, :free] += precision[:free, :free]
        gradient[:free] += pull[:free]
        scale = np.sqrt(np.diag(normal).clip(1e-300))
        normal = normal / scale / scale[:, None] + 1e-10 * np.eye(len(scale))
        factors = linalg.cho_factor(normal)

        def inverse(right: Real) -> Real:
            return np.asarray((linalg.cho_solve(factors, (right.T / scale).T).T / scale).T)

        return inverse, gradient, precision


class _Weighing:
    """M = W − W B (BᵀW B + P)⁻¹ BᵀW: the readings' precision, with the background B b unknown."""

    def __init__(self, weights: Real, columns: sparse.sparray, precision: sparse.sparray) -> None:
        self._weights, self._columns = sparse.diags(weights).tocsr(), columns
        self._moments = (columns.T @ self._weights).tocsr()
        self._solve: Callable[[Real], Real] = lambda moments: moments
        if columns.shape[1]:
            self._solve = splu((self._moments @ columns + precision).tocsc()).solve

    def __call__(self, values: Real) -> Real:
        return np.asarray(self._weights @ self.without_background(values))

    def without_background(self, values: Real) -> Real:
        return np.asarray(values - self._columns @ self._solve(self._moments @ values))

    def gram(self, design: sparse.csc_array) -> Real:
        """designᵀ M design."""
        shared = (self._moments @ design).toarray()
        rows = (self._weights.sqrt() @ design).tocsr()
        own = np.zeros((design.shape[1],) * 2)
        for first in range(0, rows.shape[0], _BLOCK_ROWS):
            # Neighbouring readings see the same few unknowns, so a block of them is dense.
            block = rows[first : first + _BLOCK_ROWS]
            used = np.unique(block.indices)
            dense = block[:, used].toarray()
            own[np.ix_(used, used)] += dense.T @ dense
        return np.asarray(own - shared.T @ self._solve(shared))
