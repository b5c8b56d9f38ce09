"""An estimator fed by a source of observations, and the history of its estimate."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.case.build import Problem
from mpirecon.jit import Complex, Real
from mpirecon.observations.source import Source
from mpirecon.observations.twin import Twin
from mpirecon.run.experiment import Experiment
from mpirecon.run.folder import Folder
from mpirecon.run.position import Position
from mpirecon.stepping import Unknown
from mpirecon.storage.checkpoint import Arrays
from mpirecon.storage.layout import Variable

# An estimate this many times larger than anything observed so far has blown up.
_RUNAWAY = 1e4
_HISTORY = "history/"


class Reconstruction(Experiment):
    """The one place where truth and estimator meet. Only Observations pass from one to the other;
    the errors that are measured here go to the history and nowhere else.
    """

    command = "run"

    def __init__(self, problem: Problem, folder: Folder) -> None:
        super().__init__(problem, folder)
        assert problem.method is not None
        self._method = problem.method
        self._source: Source = problem.source
        self._truth = problem.source if isinstance(problem.source, Twin) else None
        self._equation = problem.equation
        self._modes = problem.modes
        self._grid = problem.modes.grid
        self._state, self._force, self._difference = (self._grid.spectral() for _ in range(3))
        self._observed_weights = self._modes.gather(self._equation.force_weights).real
        self._largest_observed = 0.0
        self._history: dict[str, list[float | Real]] = defaultdict(list)
        self._method.start(self._source.observe(problem.clock.start, with_rate=False).y)

    @property
    def unknowns(self) -> list[Unknown]:
        return self._source.unknowns + self._method.unknowns

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        hidden = len(self._source.unknowns)
        seen = self._source.observe_stage(t, self._method.needs_rate, values[:hidden], out[:hidden])
        self._method.rates(t, seen, values[hidden:], out[hidden:])

    def crossing_rate(self, t: float) -> float:
        if self._truth is not None:  # it then takes the same steps beside any estimator
            return self._equation.crossing_rate(self._truth.state, t)
        # Of the Sieve's stages the first, which is all that the first of its passes knows.
        y = self._source.observe(t, with_rate=False).y
        self._modes.combine(y, self._method.unknowns[0].values, out=self._state)
        return self._equation.crossing_rate(self._state, t)

    def runaway(self, t: float) -> str | None:
        if self._truth is not None and self._truth.has_blown_up(t):
            return "truth"
        y = self._source.observe(t, with_rate=False).y
        self._largest_observed = max(self._largest_observed, self._observed_norm(y))
        weights = self._equation.force_weights
        sizes = [self._grid.norm(field, weights) for field in self._method.fields.values()]
        is_bounded = all(size <= _RUNAWAY * self._largest_observed for size in sizes)
        is_bounded &= all(np.isfinite(vector).all() for vector in self._method.vectors.values())
        return None if self._grid.comm.bcast(is_bounded) else "estimate"

    def arrive(self, index: int) -> None:
        clock, interval = self.problem.clock, self.problem.case.output.history_every
        assert interval is not None
        self._method.reach(clock.time(index))
        if (index == clock.steps or clock.is_due(index, interval)) and self.reports_on(index):
            for name, value in self._measure(clock.time(index)).items():
                self._history[name].append(value)

    def write_snapshot(self, number: int, t: float) -> None:
        row = {name: [value] for name, value in self._measure(t).items()}
        self._write(self.folder.snapshot(number), row, {})

    def stage_force_errors(self) -> list[float]:
        end, errors = self.problem.clock.end, []
        if self._truth is not None:
            seen = self._source.observe(end, self._method.needs_rate)
            for l in self._method.observed_force_by_stage(end, seen):
                self._method.tail.complete(l, self._force)
                errors.append(self._force_error(self._truth, end))
        return errors

    def finish(self, stage_force_errors: list[float]) -> None:
        by_stage = {"stage_force_error": Variable(("stage",), stage_force_errors)}
        self._measure(self.problem.clock.end)
        self._write(self.folder.result, self._history, by_stage if stage_force_errors else {})

    def figures(self, t: float | None = None) -> dict[str, float]:
        names = ("mismatch",) if self._truth is None else ("force_error", "state_error")
        row = {name: self._history[name][-1] for name in names} if t is None else self._measure(t)
        return {name: float(row[name]) for name in names}

    @property
    def fields(self) -> dict[str, Complex]:
        return super().fields | self._method.fields

    def arrays(self) -> dict[str, ArrayLike]:
        history = {_HISTORY + name: np.array(rows) for name, rows in self._history.items()}
        own = {"largest_observed": self._largest_observed}
        return {**super().arrays(), **self._method.vectors, **history, **own}

    def begin(self, position: Position) -> None:
        self._method.rewind(self.problem.clock.time(position.index))

    def restore(self, arrays: Arrays) -> None:
        super().restore(arrays)
        for name, vector in self._method.vectors.items():
            vector[:] = arrays[name]
        self._largest_observed = float(arrays["largest_observed"])
        self._history.clear()
        for name, rows in arrays.items():
            if name.startswith(_HISTORY):
                self._history[name.removeprefix(_HISTORY)] = list(rows)

    def _measure(self, t: float) -> dict[str, float | Real]:
        """Bring the estimated state and force up to date, and return a row of the history."""
        method, equation = self._method, self._equation
        seen = self._source.observe(t, method.needs_rate)
        l = method.observed_force(t, seen)
        method.tail.complete(l, self._force)
        self._modes.combine(seen.y, method.psi, out=self._state)

        mismatch = self._observed_norm(seen.y - self._modes.gather(method.psi))
        row: dict[str, float | Real] = {
            "time": t,
            "mismatch": mismatch / (self._observed_norm(seen.y) or 1),
            "force_rms": self._grid.norm(self._force, equation.force_weights),
        }
        if (amplitudes := method.tail.amplitudes(l)) is not None:
            row["amplitudes"] = amplitudes
        if method.stage is not None:
            row["latest_stage"] = float(method.stage)
        if self._truth is not None:
            row["force_error"] = self._force_error(self._truth, t)
            row["state_error"] = self._error(self._state, self._truth.state, equation.state_weights)
        return row

    def _force_error(self, truth: Twin, t: float) -> float:
        return self._error(self._force, truth.force.at(t), self._equation.force_weights)

    def _error(self, estimate: Complex, true: Complex, weights: Real) -> float:
        """The relative L² error, or the absolute one where the truth is zero."""
        np.subtract(estimate, true, out=self._difference)
        return self._grid.norm(self._difference, weights) / (self._grid.norm(true, weights) or 1)

    def _observed_norm(self, vector: Complex) -> float:
        return float(np.sqrt(self._observed_weights @ np.abs(vector) ** 2))

    def _write(
        self, path: Path, history: Mapping[str, Sequence[float | Real]], extra: dict[str, Variable]
    ) -> None:
        columns: dict[str, ArrayLike] = {name: np.array(rows) for name, rows in history.items()}
        times = columns.pop("time")
        series = {
            name: Variable(("time", "pattern")[: np.ndim(column)], column)
            for name, column in columns.items()
        }
        self.writer.write(path, "estimate", self._state, self._force, times, series | extra)
