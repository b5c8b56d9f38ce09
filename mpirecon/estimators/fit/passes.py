"""One pass of the fit, and what follows from it."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpirecon.estimators.estimator import EstimatorInputs
from mpirecon.estimators.fit.coloured_errors import with_coloured_noise
from mpirecon.estimators.fit.correction import Correction
from mpirecon.estimators.fit.ensemble import Ensemble
from mpirecon.estimators.fit.error_model import ErrorModel
from mpirecon.estimators.fit.low_mode_model import FlowRecord, LowModeModel
from mpirecon.estimators.fit.model import FitModel
from mpirecon.estimators.fit.regression import Regression, regress
from mpirecon.estimators.fit.solution import Solution
from mpirecon.estimators.fit.verdict import STRUCTURED
from mpirecon.estimators.gauss_newton import is_last_step
from mpirecon.estimators.iteration import Iteration
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.numerics.jit import Complex, Real
from mpirecon.observing.readings.operator import ReadingOperator
from mpirecon.parallel import on_root


class Derivatives(NamedTuple):
    """What the small grid has found, for the passes that refine it.

    jacobian: (unknown, reading). traces: (trial, reading), of random initial states.
    modelled: (reading,), its own values. last_step: of the last refining pass, if any.
    """

    jacobian: Real
    traces: Real
    modelled: Real
    last_step: Real

    def arrays(self) -> dict[str, ArrayLike]:
        """For a checkpoint."""
        return {f"derivatives/{name}": value for name, value in self._asdict().items()}

    @classmethod
    def restored(cls, arrays: Arrays) -> Self | None:
        """From what `arrays` gave, if a checkpoint has that."""
        names = [f"derivatives/{name}" for name in cls._fields]
        return cls(*(arrays[name] for name in names)) if names[0] in arrays else None


class Outcome(NamedTuple):
    """A pass's solution, and the next pass if there is to be one.

    is_rejected: the readings that are not to correct the state.
    moving: (unknown,), the last step in shares of its reach, if the iteration was cut off.
    is_small: whether the next is on the small grid. derivatives: for the next, if it refines.
    """

    solution: Solution
    following: Iteration | None
    is_rejected: NDArray[np.bool_]
    moving: Real = np.zeros(0)
    is_small: bool = False
    derivatives: Derivatives | None = None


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
        self._comm, self.ensemble = self._operator.grid.comm, self._new_ensemble()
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
            self._flow.note(index, t, self.equation, [u.values for u in ensemble.prognostics])

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        """Of the active members."""
        self.ensemble.rates(t, values, out)

    @property
    def fields(self) -> dict[str, Complex]:
        """For a checkpoint."""
        return self.ensemble.fields

    def size(self) -> float:
        """The sum of the members' norms."""
        grid, weights = self.equation.grid, self.equation.force_weights
        return sum(grid.norm(each.values, weights) for each in self.ensemble.prognostics)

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
        model, iteration, unknowns = self._model, self.iteration, self._model.unknowns
        values, errors = self._member_values(), self._error_model()
        jacobian, traces = (
            self._plan.derivatives @ values,
            errors.initial_traces() if errors else None,
        )
        found = self._regress(self._plan.prediction @ values, jacobian, traces)
        solution, residuals = found.solution, found.kept_residuals
        step = solution.values - iteration.values

        is_spoilt = bool(self._correction and (solution.is_disruptive & ~self.is_rejected).any())
        is_whole = bool(self._plan.derivatives.any(axis=1).all())
        is_setback = self._comm.bcast(iteration.is_setback(residuals, solution.weights))
        is_done = is_whole and not is_spoilt and is_last_step(step, solution.covariance, unknowns)
        following = iteration.onward(solution.values, residuals[: len(residuals) * (not is_spoilt)])
        if is_setback and not (is_done or self._is_last_allowed()):
            return Outcome(solution, iteration.halved(), self.is_rejected)
        if not self._is_last_allowed() and model.revise(solution, iteration.number):
            values = solution.values if model.unknowns is unknowns else model.unknowns.guess
            is_rejected = solution.is_disruptive if model.unknowns is unknowns else self.is_rejected
            return Outcome(solution, Iteration(values, iteration.number + 1), is_rejected)
        if not (is_done or self._is_last_allowed()):
            return Outcome(solution, following, solution.is_disruptive)
        return self._last(found, jacobian, traces, is_done)

    def arrays(self) -> dict[str, ArrayLike]:
        """For a checkpoint, beside the members' fields."""
        arrays = {"fit/values": self._member_values(), "fit/rejected": self.is_rejected + 0}
        flow = {"fit/flow": self._flow.rows} if self._flow else {}
        return {**self.iteration.arrays(), **arrays, **flow}

    def restore(self, index: int, arrays: Arrays) -> None:
        """Take the shape that it had before `arrive(index)`."""
        self.ensemble.activate(index - 1)
        self.ensemble.sampler.values[...] = arrays["fit/values"]
        if self._flow:
            self._flow.rows[...] = arrays["fit/flow"]

    def _new_ensemble(self) -> Ensemble:
        members = self._plan.members
        return Ensemble(members, self._operator, self._clock, range(len(members)))

    def _member_values(self) -> Real:
        """(member, reading)."""
        return self.ensemble.sampler.values

    def _is_last_allowed(self) -> bool:
        return self.iteration.is_last_allowed

    def _regress(self, prediction: Real, jacobian: Real, traces: Real | None) -> Regression:
        model, readings, values = self._model, self._operator.readings, self.iteration.values
        return on_root(
            self._comm, lambda: regress(model, readings, values, prediction, jacobian, traces)
        )

    def _last(
        self, found: Regression, jacobian: Real, traces: Real | None, is_done: bool
    ) -> Outcome:
        """The outcome of a pass that has converged, or that no other may follow."""
        solution, errors = found.solution, self._error_model()
        # Residuals with structure are no noise, and the wider errors that they have stand.
        if errors and solution.correlation < STRUCTURED:
            solution = with_coloured_noise(found, jacobian, errors)
            covariance, misfit = self._comm.bcast((solution.covariance, solution.misfit))
            solution = solution._replace(covariance=covariance, misfit=misfit)
        shares = np.abs((solution.values - self.iteration.values) / self._model.unknowns.reach)
        solution = self._model.widened(solution)
        return Outcome(solution, None, self.is_rejected, shares[: len(shares) * (not is_done)])

    def _error_model(self) -> ErrorModel | None:
        if not (self._correction and self._flow):
            return None
        model = LowModeModel(self.equation, self._correction.modes, self._flow)
        return ErrorModel(model, self._correction, self._operator, self._clock, self.is_rejected)
