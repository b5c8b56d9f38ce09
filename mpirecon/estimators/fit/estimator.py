"""The fit as the driver sees it: passes until they converge, and then its results."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.diagnostics.identifiability import on_convergence
from mpirecon.estimators.estimator import Columns, Estimate, Estimator, EstimatorInputs
from mpirecon.estimators.fit import results
from mpirecon.estimators.fit.model import FitModel
from mpirecon.estimators.fit.passes import Derivatives, FitPass, Outcome
from mpirecon.estimators.fit.screening import gross_outliers
from mpirecon.estimators.fit.solution import Solution
from mpirecon.estimators.fit.two_grids import SMALL_STATES, RefiningPass, SmallGridPass
from mpirecon.estimators.fit.verdict import fit_warnings
from mpirecon.estimators.iteration import MOST_PASSES, Iteration, obstacle_to_resuming
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.layout import Variable
from mpirecon.io.outputs.position import FinishedPhase, Header, Position
from mpirecon.io.readings.readings import Readings
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.stepping import Prognostic
from mpirecon.parts.component import Phase

# Members this many times larger than they and the readings were at first have blown up.
_RUNAWAY = 1e9


class Fit(Estimator):
    """Each phase is one pass of Gauss–Newton. The last fields are a combination of its members.

    Only snapshots, and a twin's errors over time, need the solution at earlier times. For them one
    more phase, the replay, runs the model alone.
    """

    def __init__(
        self,
        inputs: EstimatorInputs,
        new_model: Callable[[EstimatorInputs], FitModel],
        small: EstimatorInputs | None = None,
    ) -> None:
        """`small` is the same problem on a small grid, if the first passes are to run on one."""
        super().__init__(inputs)
        case = inputs.setup.case
        self._inputs, self._new_model, self._small = inputs, new_model, small
        self._readings: Readings = inputs.feed.operator.readings
        self._needs_replay = bool(case.output.snapshot_every or not case.observations.file)
        self._state, self._force = self.equation.grid.spectral(), self.equation.grid.spectral()
        self._outcome: Outcome | None = None
        self._replay_number, self._first_size = -1, math.inf
        self.start_over()

    @property
    def prognostics(self) -> list[Prognostic]:  # type: ignore[override]
        return self._pass.ensemble.prognostics

    @property
    def solution(self) -> Solution | None:
        """The final one, once it is known."""
        outcome = self._outcome
        return outcome.solution if outcome and outcome.following is None else None

    def phase(self, number: int) -> Phase:
        if number == self._replay_number:
            return Phase.whole(self.clock, "the run of the solution")
        if self._is_small:
            name = f"pass {number + 1} (on a small grid)"
            return Phase.whole(self.clock, name)._replace(reports=range(0))
        last = range(self.clock.steps, self.clock.steps + (not self._needs_replay))
        return Phase.whole(self.clock, f"pass {number + 1}")._replace(reports=last)

    def start_over(self) -> None:
        if (outcome := self._outcome) is None:
            self._build_model(self._small is not None)  # anew, since a twin's readings come late
            # Such readings would spoil the first pass, and could make a flow blow up.
            self._begin(Iteration(self.model.unknowns.guess), gross_outliers(self._readings))
        elif outcome.following is None:
            self._begin(
                Iteration(outcome.solution.values, self._replay_number), outcome.is_rejected
            )
        else:
            self._outcome = None
            if self._is_small and not outcome.is_small:
                self._build_model(False, self.model.arrays())
            self._begin(outcome.following, outcome.is_rejected, outcome.derivatives)

    def begin_phase(self, position: Position) -> None:
        if self.model.prepare():
            self._begin(self._pass.iteration, self._pass.is_rejected)

    def arrive(self, position: Position, t: float) -> None:
        if position.index >= 0:
            self._pass.arrive(position.index, t)
        if position.index == self.clock.steps and self._outcome is None:
            self._outcome = self._pass.conclude()

    def end_phase(self, position: Position, record: FinishedPhase) -> None:
        number = self._pass.iteration.number
        if self.solution is None:
            self.phase_count = number + 2
        elif self._needs_replay and self._replay_number < 0:
            self._replay_number, self.phase_count = number + 1, number + 2

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        self._pass.rates(t, values, out)

    def end_step(self) -> None:
        self._pass.ensemble.end_step()

    def crossing_rate(self, t: float) -> float:
        if self._is_small:
            return self.equation.crossing_rate(self._state, t)
        if not (prognostics := self.prognostics):
            return 0.0
        return self._pass.equation.crossing_rate(prognostics[0].values, t)

    def has_blown_up(self, t: float) -> bool:
        size = self._pass.size()
        if size and self._first_size == math.inf:
            self._first_size = size + float(np.abs(self._readings.values).max())
        return not (math.isfinite(size) and size <= _RUNAWAY * self._first_size)

    def estimate(self, t: float, is_recorded: bool = False) -> Estimate:
        solution, recent = self.solution, results.recent(self._readings, t)
        values = solution.values if solution else self._pass.iteration.values
        self._pass.state(values, self._state)
        self._force[...] = 0
        if solution or not self._outcome:  # else the model may have other unknowns already
            self.model.add_force(values, t, self._force)
        modelled = solution.modelled[recent] if solution else self._pass.prediction(recent)
        row = {"mismatch": results.mismatch(self._readings.values[recent], modelled)}
        return Estimate(self._state, self._force, {**row})

    def datasets(self, history: Columns, estimate: Estimate) -> dict[str, Variable]:
        assert self.solution
        if not self._needs_replay:
            interval = self._inputs.setup.case.output.history_every or math.inf
            history = results.filled(history, self.solution, self._readings, self.clock, interval)
            history = {**history, "force_rms": self._force_sizes(self.solution, history["time"])}
        series = super().datasets(history, estimate)
        return series | results.datasets(self.model, self.solution, history["time"])

    def summary(self, t: float) -> dict[str, Any]:
        if self.solution is None:
            return {}
        passes = self._pass.iteration.number + (self._replay_number < 0)
        return results.summary(self.model, self.solution, self._readings, passes)

    def warnings(self, history: Columns) -> list[str]:
        assert self._outcome
        solution, unknowns, moving = (
            self._outcome.solution,
            self.model.unknowns,
            self._outcome.moving,
        )
        cut_off = [on_convergence(MOST_PASSES, unknowns.labels, moving)] if len(moving) else []
        own = fit_warnings(solution, self.model, self._readings)
        return cut_off + own + self.model.warnings(solution)

    def modelled(self) -> Real:
        """The model's value for each reading."""
        assert self.solution
        return self.solution.modelled

    def background(self) -> Real | None:
        """The part of each of those that is background, if the model has one."""
        assert self.solution
        return self.model.background(self.solution)

    def weights(self) -> Real:
        """Each reading's inverse variance in the fit, or 0 if it was rejected."""
        assert self.solution
        return self.solution.weights

    def obstacle_to_resuming(self, header: Header) -> str | None:
        return obstacle_to_resuming(header, self.clock)

    @property
    def fields(self) -> dict[str, Complex]:
        return self._pass.fields

    def arrays(self) -> dict[str, ArrayLike]:
        arrays = {**self._pass.arrays(), **self.model.arrays()}
        if self._outcome and self._replay_number >= 0:
            arrays |= self._outcome.solution.arrays() | {"fit/moving": self._outcome.moving}
        return arrays

    def restore(self, position: Position, arrays: Arrays) -> None:
        iteration, is_rejected = Iteration.restored(arrays), arrays["fit/rejected"] > 0
        self._build_model(SMALL_STATES in arrays, arrays)
        self._outcome, self._replay_number = None, -1
        if "fit/moving" in arrays:
            solution = Solution.restored(arrays)
            self._outcome = Outcome(solution, None, is_rejected, arrays["fit/moving"])
            self._replay_number = iteration.number
        self.phase_count = iteration.number + 1
        self._begin(iteration, is_rejected, Derivatives.restored(arrays))
        self._pass.restore(position.index, arrays)

    def _force_sizes(self, solution: Solution, times: Real) -> Real:
        """The rms of the force at these times."""
        grid, sizes = self.equation.grid, {}
        force, keys = grid.spectral(), [row.tobytes() for row in self.model.strength_weights(times)]
        for key, t in dict(zip(keys, times, strict=True)).items():  # a steady one only once
            force[...] = 0
            self.model.add_force(solution.values, t, force)
            sizes[key] = grid.norm(force, self.equation.force_weights)
        return np.array([sizes[key] for key in keys])

    def _build_model(self, is_small: bool, arrays: Mapping[str, Any] | None = None) -> None:
        self._is_small = is_small
        self.model = self._new_model(self._small if self._small and is_small else self._inputs)
        if arrays is not None:
            self.model.restore(dict(arrays))

    def _begin(
        self, iteration: Iteration, is_rejected: np.ndarray, derivatives: Derivatives | None = None
    ) -> None:
        if hasattr(self, "_pass"):
            del self._pass  # so that two passes' members are never in memory together
        inputs, model, is_replay = self._inputs, self.model, iteration.number == self._replay_number
        if self._small and self._is_small:
            self._pass: FitPass = SmallGridPass(inputs, self._small, model, iteration, is_rejected)
        elif derivatives is not None:
            self._pass = RefiningPass(inputs, model, iteration, is_rejected, derivatives)
        else:
            self._pass = FitPass(inputs, model, iteration, is_rejected, not is_replay)
        self._first_size = math.inf
