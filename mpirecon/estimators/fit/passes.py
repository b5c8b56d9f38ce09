"""One pass of the fit, and what follows from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpirecon.estimators.estimator import EstimatorInputs
from mpirecon.estimators.fit.coloured_errors import with_coloured_noise
from mpirecon.estimators.fit.correction import Correction
from mpirecon.estimators.fit.ensemble import Ensemble
from mpirecon.estimators.fit.error_model import ErrorModel
from mpirecon.estimators.fit.low_mode_model import FlowRecord, LowModeModel
from mpirecon.estimators.fit.model import FitModel
from mpirecon.estimators.fit.regression import regress
from mpirecon.estimators.fit.solution import Solution
from mpirecon.estimators.fit.verdict import STRUCTURED
from mpirecon.estimators.gauss_newton import is_last_step
from mpirecon.estimators.iteration import Iteration
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.numerics.jit import Complex, Real
from mpirecon.observing.readings.operator import ReadingOperator
from mpirecon.parallel import on_root


class Outcome(NamedTuple):
    """A pass's solution, and the next pass if there is to be one.

    is_rejected: the readings that are not to correct the state.
    moving: (unknown,), the last step in shares of its reach, if the iteration was cut off.
    """

    solution: Solution
    following: Iteration | None
    is_rejected: NDArray[np.bool_]
    moving: Real = np.zeros(0)


class FitPass:
    """The members at one iteration's values, with all that they leave behind as they run."""

    def __init__(
        self,
        inputs: EstimatorInputs,
        model: FitModel,
        iteration: Iteration,
        is_rejected: NDArray[np.bool_],
        with_derivatives: bool,
    ) -> None:
        self.iteration, self.is_rejected = iteration, is_rejected
        self._model, self._clock = model, inputs.clock
        self._operator: ReadingOperator = inputs.feed.operator
        self._plan = model.plan(iteration.values, iteration.number, with_derivatives)
        self.ensemble = Ensemble(self._plan.members, self._operator, inputs.clock)
        self.equation = self._plan.members[0].equation
        self._correction, self._flow = None, None
        if not model.starts_from_zero:
            self._correction = Correction(self.equation, self.ensemble.sampler, inputs.clock)
            self._flow = FlowRecord(self._correction.modes, inputs.clock)
        self.ensemble.activate(0)

    def arrive(self, index: int, t: float) -> None:
        """Make ready for the step `index`."""
        ensemble = self.ensemble
        ensemble.activate(index)
        if index == 0:
            ensemble.sampler.begin(ensemble.active)
        if self._correction and self._flow:
            ensemble.correct(self._correction, index, self.is_rejected)
            self._flow.note(index, t, self.equation, ensemble.prognostics[0].values)

    def state(self, values: Real, out: Complex) -> None:
        """out = the state at values near its own. For strengths alone that is exact."""
        plan = self._plan
        step = values - self.iteration.values
        self.ensemble.combine(plan.prediction + step @ plan.derivatives, out)

    def prediction(self, rows: slice) -> Real:
        """The model's values at its own unknowns."""
        return self._plan.prediction @ self.ensemble.sampler.values[:, rows]

    def conclude(self) -> Outcome:
        """Solve, after the last step. All ranks call it, and get the same."""
        model, iteration, comm = self._model, self.iteration, self._operator.grid.comm
        unknowns, readings = model.unknowns, self._operator.readings
        jacobian = self._plan.derivatives @ self.ensemble.sampler.values
        prediction = self.prediction(slice(None))
        errors = self._error_model()
        traces = errors.initial_traces() if errors else None
        found = on_root(
            comm, lambda: regress(model, readings, iteration.values, prediction, jacobian, traces)
        )
        solution, residuals = found.solution, found.kept_residuals
        step = solution.values - iteration.values

        is_spoilt = bool(self._correction and (solution.is_disruptive & ~self.is_rejected).any())
        is_whole = bool(self._plan.derivatives.any(axis=1).all())
        is_setback = comm.bcast(iteration.is_setback(residuals, solution.weights))
        is_done = is_whole and not is_spoilt and is_last_step(step, solution.covariance, unknowns)
        following = iteration.onward(solution.values, residuals[: len(residuals) * (not is_spoilt)])
        if is_setback and not (is_done or iteration.is_last_allowed):
            return Outcome(solution, iteration.halved(), self.is_rejected)
        if not iteration.is_last_allowed and model.revise(solution, iteration.number):
            values = solution.values if model.unknowns is unknowns else model.unknowns.guess
            is_rejected = solution.is_disruptive if model.unknowns is unknowns else self.is_rejected
            return Outcome(solution, Iteration(values, iteration.number + 1), is_rejected)
        if not (is_done or iteration.is_last_allowed):
            return Outcome(solution, following, solution.is_disruptive)

        # Residuals with structure are no noise, and the wider errors that they have stand.
        if errors and solution.correlation < STRUCTURED:
            solution = with_coloured_noise(found, jacobian, errors)
            covariance, misfit = comm.bcast((solution.covariance, solution.misfit))
            solution = solution._replace(covariance=covariance, misfit=misfit)
        moving = np.abs(step / unknowns.reach)[: len(step) * (not is_done)]
        return Outcome(solution, None, self.is_rejected, moving)

    def arrays(self) -> dict[str, ArrayLike]:
        """For a checkpoint, beside the members' fields."""
        arrays = {"fit/values": self.ensemble.sampler.values, "fit/rejected": self.is_rejected + 0}
        flow = {"fit/flow": self._flow.rows} if self._flow else {}
        return {**self.iteration.arrays(), **arrays, **flow}

    def restore(self, index: int, arrays: Arrays) -> None:
        """Take the shape that it had before `arrive(index)`."""
        self.ensemble.activate(index - 1)
        self.ensemble.sampler.values[...] = arrays["fit/values"]
        if self._flow:
            self._flow.rows[...] = arrays["fit/flow"]

    def _error_model(self) -> ErrorModel | None:
        if not (self._correction and self._flow):
            return None
        model = LowModeModel(self.equation, self._correction.modes, self._flow)
        return ErrorModel(model, self._correction, self._operator, self._clock, self.is_rejected)
