"""Weighted least squares for the model as one pass has linearised it."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from mpirecon.estimators.fit.model import Nuisance
from mpirecon.estimators.gauss_newton import NormalEquations
from mpirecon.numerics.jit import Real

# Up to this many nuisance unknowns, their normal matrix is factorised as a dense one.
_MOST_DENSE = 3000
_READINGS_AT_ONCE = 2**15
# A nuisance unknown that no reading bears on is held by this share of the largest weight.
_RIDGE = 1e-13


def weighted_products(rows: Real, weights: Real) -> Real:
    """rows @ diag(weights) @ rowsᵀ, with no copy of all the rows."""
    products = np.zeros((len(rows), len(rows)))
    for first in range(0, len(weights), _READINGS_AT_ONCE):
        some = slice(first, first + _READINGS_AT_ONCE)
        scaled = rows[:, some] * np.sqrt(weights[some])
        products += scaled @ scaled.T
    return products


class Linearised:
    """misfit ≈ step @ jacobian + columns @ b, with the nuisance b eliminated."""

    def __init__(self, misfit: Real, jacobian: Real, weights: Real, nuisance: Nuisance | None):
        self.misfit, self.jacobian, self.weights = misfit, jacobian, weights
        self.data = weighted_products(jacobian, weights)
        self.gradient = jacobian @ (weights * misfit)
        self.free_nuisance = 0
        self._columns = sparse.csr_array((len(misfit), 0))
        self._nuisance: Real = np.zeros(0)
        self._nuisance_slopes: Real = np.zeros((0, len(jacobian)))
        if nuisance is not None:
            self._eliminate(nuisance)

    def equations(self, prior: Real, pull: Real) -> NormalEquations:
        """With a prior of this precision, whose own gradient is `pull`."""
        return NormalEquations(self.data, prior, self.gradient + pull)

    def nuisance(self, step: Real) -> tuple[Real, Real]:
        """The best b after this step, and what it adds to each reading."""
        nuisance = self._nuisance - self._nuisance_slopes @ step
        return nuisance, self._columns @ nuisance

    def residuals(self, step: Real) -> Real:
        """What this step and the best nuisance leave."""
        return np.asarray(self.misfit - step @ self.jacobian - self.nuisance(step)[1])

    def _eliminate(self, nuisance: Nuisance) -> None:
        self._columns = columns = sparse.csr_array(nuisance.columns)
        weighted = sparse.csr_array(columns.T * self.weights)
        solve = _factorised(weighted @ columns + nuisance.precision)
        coupling = np.column_stack([weighted @ row for row in self.jacobian])
        pull = 0.0 if nuisance.mean is None else nuisance.precision @ nuisance.mean
        self._nuisance, self._nuisance_slopes = (
            solve(weighted @ self.misfit + pull),
            solve(coupling),
        )
        rest = self.data - coupling.T @ self._nuisance_slopes
        # What the nuisance explains to round-off, the data do not determine at all.
        is_left = np.diag(rest) > 1e-11 * np.diag(self.data)
        self.data = (rest + rest.T) / 2 * np.outer(is_left, is_left)
        self.gradient = (self.gradient - coupling.T @ self._nuisance) * is_left
        self.free_nuisance = int(np.count_nonzero(nuisance.precision.diagonal() == 0))


def _factorised(matrix: sparse.sparray) -> Callable[[Real], Real]:
    diagonal = matrix.diagonal()
    ridge = _RIDGE * np.where(diagonal > 0, diagonal, diagonal.max() or 1)
    matrix = matrix + sparse.diags_array(ridge)
    if len(diagonal) <= _MOST_DENSE and matrix.nnz > 10 * len(diagonal):
        return partial(linalg.lu_solve, linalg.lu_factor(matrix.toarray()))
    solve: Callable[[Real], Real] = splu(sparse.csc_array(matrix)).solve
    return solve
