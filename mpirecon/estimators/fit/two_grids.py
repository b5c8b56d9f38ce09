"""Passes that find the derivatives on a small grid, and then refine the answer on the model's.

A refining pass runs the model alone. Its misfits are exact, so the answer is that of the model's
grid: rough derivatives only slow the iteration. If they are too rough, plain passes take over.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpirecon.collectives import sum_over_ranks
from mpirecon.estimators.estimator import EstimatorInputs
from mpirecon.estimators.fit.ensemble import Ensemble
from mpirecon.estimators.fit.model import FitModel
from mpirecon.estimators.fit.passes import Derivatives, FitPass, Outcome
from mpirecon.estimators.fit.regression import Regression
from mpirecon.estimators.iteration import Iteration
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.numerics.jit import Complex, Real

SMALL_STATES = "fit/small_states"
_MOST_SMALL_PASSES = 10
# A derivative's error may be this share of the part of it that no other derivative has.
_ROUGHEST = 0.3
# The small grid's own error in a reading is under this share of the readings' spread.
_FAR_OFF = 0.3
# Each refining step must be under this share of the one before.
_CONTRACTION = 0.3
# A step is the last if the next would be within this many errors. As it does not move the state, it
# must itself be within one error, or under this share of the unknowns' scales.
_WITHIN_ERRORS, _UNSEEN = 0.2, 1e-4


class SmallGridPass(FitPass):
    """Each rank steps its share of the members on a grid of its own, with no transposes."""

    def __init__(
        self,
        inputs: EstimatorInputs,
        small: EstimatorInputs,
        model: FitModel,
        iteration: Iteration,
        is_rejected: NDArray[np.bool_],
    ) -> None:
        """`model` is on the grid of `small`."""
        self._whole = inputs.equation.grid
        super().__init__(small, model, iteration, is_rejected, with_derivatives=True)
        self._comm, self._velocity = self._whole.comm, small.equation.velocity

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        assert self._velocity
        self._velocity.rows(t)  # it comes from all ranks, and this one may have no member
        super().rates(t, values, out)

    @property
    def fields(self) -> dict[str, Complex]:
        return {}  # a checkpoint's fields are on the model's grid

    def size(self) -> float:
        return float(self._comm.allreduce(super().size()))

    def conclude(self) -> Outcome:
        outcome = super().conclude()
        return outcome._replace(is_small=outcome.derivatives is None)

    def arrays(self) -> dict[str, ArrayLike]:
        zeros = self.equation.grid.spectral()
        states = np.zeros((len(self.ensemble.members), *zeros.shape), zeros.dtype)
        for each in self.ensemble.active:
            states[each.row] = each.prognostic.values
        sum_over_ranks(self._comm, states)
        return {**super().arrays(), SMALL_STATES: states}

    def restore(self, index: int, arrays: Arrays) -> None:
        super().restore(index, arrays)
        values, own = self.ensemble.sampler.values, list(self.ensemble.own)
        values[np.setdiff1d(range(len(values)), own)] = 0
        for each in self.ensemble.active:
            each.prognostic.values[...] = arrays[SMALL_STATES][each.row]

    def _new_ensemble(self) -> Ensemble:
        comm, members = self._whole.comm, self._plan.members
        own = range(comm.rank, len(members), comm.size)
        return Ensemble(members, self._operator, self._clock, own)

    def _member_values(self) -> Real:
        sum_over_ranks(self._comm, values := self.ensemble.sampler.values.copy())
        return values

    def _is_last_allowed(self) -> bool:
        return self.iteration.number + 1 >= _MOST_SMALL_PASSES

    def _regress(self, prediction: Real, jacobian: Real, traces: Real | None) -> Regression:
        """A reading that is only a little off may be sound, and this grid at fault.

        Nor do a sensor's early readings show that it is far off: the initial state is in them.
        """
        found, values = (
            super()._regress(prediction, jacobian, traces),
            self._operator.readings.values,
        )
        solution = found.solution
        is_far = np.abs(values - solution.modelled) > _FAR_OFF * np.std(solution.modelled)
        is_far &= solution.is_wild | (np.arange(len(values)) > len(values) / 2)
        return found._replace(
            solution=solution._replace(is_disruptive=solution.is_disruptive & is_far)
        )

    def _last(self, found: Regression, jacobian: Real, traces: Any, is_done: bool) -> Outcome:
        solution = found.solution
        derivatives = Derivatives(jacobian, traces, solution.modelled, np.zeros(0))
        following = Iteration(solution.values, self.iteration.number + 1)
        return Outcome(solution, following, self.is_rejected, derivatives=derivatives)


class RefiningPass(FitPass):
    """One member on the model's grid, and the small grid's derivatives."""

    def __init__(
        self,
        inputs: EstimatorInputs,
        model: FitModel,
        iteration: Iteration,
        is_rejected: NDArray[np.bool_],
        derivatives: Derivatives,
    ) -> None:
        super().__init__(inputs, model, iteration, is_rejected, with_derivatives=False)
        self._derivatives = derivatives

    def conclude(self) -> Outcome:
        jacobian, traces, _, before = self._derivatives
        prediction, unknowns = self.prediction(slice(None)), self._model.unknowns
        found = self._regress(prediction, jacobian, traces)
        solution = found.solution
        step = solution.values - self.iteration.values
        following = Iteration(solution.values, self.iteration.number + 1)
        is_spoilt = (solution.is_disruptive & ~self.is_rejected).any()
        roughness = 0.0 if len(before) else self._comm.bcast(self._roughness(found, prediction))
        if (is_spoilt or not roughness <= _ROUGHEST) and not self._is_last_allowed():
            return Outcome(solution, following, solution.is_disruptive)

        errors = np.sqrt(np.diag(solution.covariance))
        size = float(np.abs(step / errors).max())
        contraction = size / (np.abs(before / errors).max() or 1) if len(before) else roughness
        is_unseen = size <= 1 or (np.abs(step) <= _UNSEEN * unknowns.scales(solution.values)).all()
        is_done = is_unseen and size * min(contraction, 1) <= _WITHIN_ERRORS
        is_done = bool(is_done or size <= _WITHIN_ERRORS)
        if is_done or self._is_last_allowed():
            return self._last(found, jacobian, traces, is_done)
        if len(before) and contraction > _CONTRACTION:
            return Outcome(solution, following, self.is_rejected)
        derivatives = self._derivatives._replace(last_step=step)
        return Outcome(solution, following, self.is_rejected, derivatives=derivatives)

    def arrays(self) -> dict[str, ArrayLike]:
        return {**super().arrays(), **self._derivatives.arrays()}

    def _roughness(self, found: Regression, prediction: Real) -> float:
        """A derivative's error over the part of it that is its own, by the two grids' values."""
        jacobian, weights = self._derivatives.jacobian, found.solution.weights
        is_linear = self._model.unknowns.is_linear
        signal = (self.iteration.values * is_linear) @ jacobian
        miss = weights @ (prediction - self._derivatives.modelled) ** 2
        sizes = np.einsum("ij,ij,j->i", jacobian, jacobian, weights)
        # A source that the readings hardly see has the same ripples as any other.
        sizes[is_linear] = np.maximum(sizes[is_linear], sizes[is_linear].mean())
        worst = (sizes * np.diag(found.inverse)).max()
        return float(np.sqrt(miss * worst / (weights @ signal**2)))
