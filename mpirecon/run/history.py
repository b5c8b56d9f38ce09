"""The callback that measures the estimate, row by row."""

from collections import defaultdict

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.config.build import Problem
from mpirecon.diagnostics.round_off import on_round_off, round_off_floor
from mpirecon.diagnostics.verdict import on_resolution
from mpirecon.estimators.estimator import Columns, Estimate, Estimator, Row
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.position import FinishedPhase, Position
from mpirecon.numerics.edge import Edge
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.precision import DOUBLE
from mpirecon.parts.component import Callback

_PREFIX = "history/"
_HEADLINES = (("force_error", "state_error"), ("mismatch",))  # the first set that a row has


class History(Callback):
    """Measuring changes nothing in the estimator. The truth is read only for the errors."""

    def __init__(self, problem: Problem, estimator: Estimator) -> None:
        self._problem, self.estimator, self._edge = problem, estimator, Edge(problem.grid)
        self._rows: dict[str, list[float | Real]] = defaultdict(list)

    @property
    def columns(self) -> Columns:
        return {name: np.array(rows) for name, rows in self._rows.items()}

    def measure(self, t: float, is_recorded: bool = False) -> Estimate:
        """The estimate now, with a whole row. That is the recorded one, if there is one for t."""
        estimate, equation = self.estimator.estimate(t, is_recorded), self._problem.equation
        if not is_recorded and self._rows.get("time", [])[-1:] == [t]:
            return estimate._replace(row={name: rows[-1] for name, rows in self._rows.items()})
        row: Row = {
            "time": t,
            "force_rms": equation.grid.norm(estimate.force, equation.force_weights),
            "edge_energy": self._edge.share(estimate.state, equation.force_weights),
        }
        if truth := self._problem.truth:
            row["force_error"] = self._error(
                estimate.force, truth.force.at(t), equation.force_weights
            )
            row["state_error"] = self._error(estimate.state, truth.state, equation.state_weights)
        return estimate._replace(row=row | estimate.row)

    def headline(self, t: float | None = None) -> dict[str, float]:
        """The numbers worth showing: the latest, or measured now, at time t."""
        if not self._rows:
            return {}
        row = (
            {name: rows[-1] for name, rows in self._rows.items()}
            if t is None
            else self.measure(t).row
        )
        names = next((names for names in _HEADLINES if names[0] in row), ())
        return {name: float(row[name]) for name in names}

    def warnings(self) -> list[str]:
        """The verdict on a finished run."""
        columns = self.columns
        coarse = on_resolution(columns, self._problem.case.model.advice_on_refining)
        return self._on_precision() + self.estimator.warnings(columns) + coarse

    def arrive(self, position: Position, t: float) -> None:
        problem, index = self._problem, position.index
        is_due = problem.clock.is_due(index, problem.case.output.history_every or 1)
        if (is_due or index == problem.clock.steps) and index in problem.phase(
            position.stage
        ).reports:
            row, earlier = self.measure(t, is_recorded=True).row, len(self._rows["time"])
            for name in self._rows.keys() - row.keys():  # data that looked noisy at first
                del self._rows[name]
            for name, value in row.items():
                # A checkpoint of an earlier release may lack this column.
                self._rows[name] += [*[np.nan * value] * (earlier - len(self._rows[name])), value]

    def end_phase(self, position: Position, record: FinishedPhase) -> None:
        if position.stage >= 0 and (truth := self._problem.truth):
            t, weights = self._problem.clock.end, self._problem.equation.force_weights
            forces = self.estimator.stage_forces(t)
            record.force_errors = [self._error(each, truth.force.at(t), weights) for each in forces]

    def start_over(self) -> None:
        self._rows.clear()

    def arrays(self) -> dict[str, ArrayLike]:
        return {_PREFIX + name: column for name, column in self.columns.items()}

    def restore(self, position: Position, arrays: Arrays) -> None:
        self._rows.clear()
        for name, rows in arrays.items():
            if name.startswith(_PREFIX) and len(rows):
                self._rows[name.removeprefix(_PREFIX)] = list(rows)

    def _on_precision(self) -> list[str]:
        equation, clock = self._problem.equation, self._problem.clock
        if equation.grid.precision == DOUBLE:
            return []
        last = self.measure(clock.end)
        return on_round_off(round_off_floor(equation, last.state, last.force, clock.step))

    def _error(self, estimate: Complex, true: Complex, weights: Real) -> float:
        """The relative L² error, or the absolute one where the truth is zero."""
        assert self._problem.truth
        grid, work = self._problem.grid, self._problem.truth.prognostics[0].spare[0]
        difference = np.subtract(estimate, true, out=work)
        return grid.norm(difference, weights) / (grid.norm(true, weights) or 1)
