"""One step of Gauss–Newton, from the normal equations of a pass."""

from typing import NamedTuple

import numpy as np

from mpirecon.estimators.unknowns import UnknownVector
from mpirecon.numerics.jit import Real

# An eigenvalue of the scaled normal matrix that is under this is round-off.
_SINGULAR = 1e-12
# With no data, an unknown's error is this many times its reach.
_LARGEST_ERROR = 30.0
# A step is the last if it is within this many errors, or if the next would be this share of reach.
_WITHIN_ERRORS, _NEGLIGIBLE = 0.3, 1e-9


class NormalEquations(NamedTuple):
    """The cost of a step Δ is Δ (data + prior) Δ − 2 gradient·Δ, plus a constant."""

    data: Real
    prior: Real
    gradient: Real


def vague_precision(unknowns: UnknownVector) -> Real:
    """A prior too weak to matter, unless the data say nothing: it then gives a large error."""
    return np.diag((_LARGEST_ERROR * unknowns.reach) ** -2.0)


def inverse(equations: NormalEquations) -> tuple[Real, Real]:
    """(data + prior)⁻¹ where the data determine something, and the prior's covariance elsewhere."""
    total = equations.data + equations.prior
    scales = 1 / np.sqrt(np.diag(total))
    eigenvalues, vectors = np.linalg.eigh(total * np.outer(scales, scales))
    vectors = vectors * scales[:, None]
    is_known = eigenvalues > _SINGULAR * eigenvalues[-1]
    known, free = vectors[:, is_known], vectors[:, ~is_known]
    of_prior = np.einsum("ij,ik,kj->j", free, equations.prior, free, optimize=True)
    return known / eigenvalues[is_known] @ known.T, free / of_prior @ free.T


def limited_step(equations: NormalEquations, unknowns: UnknownVector, values: Real) -> Real:
    """The step, damped as by Levenberg until it is within reach, and held within the bounds."""
    step = _damped_step(equations, unknowns.reach)
    if (is_held := values + step < unknowns.least).any():
        to_bounds = np.where(is_held, unknowns.least - values, 0)
        gradient = equations.gradient - (equations.data + equations.prior) @ to_bounds
        rest = restricted(equations._replace(gradient=gradient), ~is_held)
        step = to_bounds + _damped_step(rest, unknowns.reach)
    return np.asarray(np.maximum(step, unknowns.least - values))


def restricted(equations: NormalEquations, is_free: np.ndarray) -> NormalEquations:
    """The equations with the other unknowns held where they are."""
    both = np.outer(is_free, is_free) | np.eye(len(is_free), dtype=bool)
    return NormalEquations(
        equations.data * both, equations.prior * both, equations.gradient * is_free
    )


def is_last_step(step: Real, covariance: Real, unknowns: UnknownVector) -> bool:
    """Whether another pass would change nothing that matters.

    The error of a Gauss–Newton step is about its square, in units of the reach.
    """
    nonlinear = ~unknowns.is_linear
    shares = np.abs(step / unknowns.reach)[nonlinear]
    errors = (np.sqrt(np.diag(covariance)) / unknowns.reach)[nonlinear]
    left = shares.max(initial=0) ** 2
    is_small = (shares <= _WITHIN_ERRORS * errors) | (
        left <= np.maximum(0.01 * errors, _NEGLIGIBLE)
    )
    return bool(is_small.all())


def _damped_step(equations: NormalEquations, reach: Real) -> Real:
    stiffness = (np.diag(equations.data) + np.diag(equations.prior))[np.isfinite(reach)]
    damping, least = 0.0, (stiffness * reach[np.isfinite(reach)] ** 2).min(initial=np.inf)
    while True:
        damped = equations._replace(prior=equations.prior + np.diag(damping / reach**2))
        step = np.asarray(inverse(damped)[0] @ equations.gradient)
        if not (np.abs(step) > reach).any():
            return step
        damping = max(2 * damping, 1e-3 * least)
