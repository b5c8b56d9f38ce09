"""An estimator fed by a source of observations, and the history of its estimate."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.config.build import Problem
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.layout import Variable
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.stepping import Prognostic
from mpirecon.observing.file_source import SteadyFileSource
from mpirecon.observing.source import Source
from mpirecon.observing.twin import Twin
from mpirecon.run.drift import Drift
from mpirecon.run.experiment import Experiment
from mpirecon.run.folder import Folder
from mpirecon.run.gauge import Gauge, Row
from mpirecon.run.position import Position
from mpirecon.run.verdict import verdict

# An estimate this many times larger than anything observed or guessed so far has blown up.
_RUNAWAY = 1e4
_HISTORY = "history/"


class Reconstruction(Experiment):
    """The one place where truth and estimator meet. Only Observations pass between them."""

    command = "run"

    def __init__(self, problem: Problem, folder: Folder) -> None:
        super().__init__(problem, folder)
        assert problem.method is not None
        self._method = method = problem.method
        self._source: Source = problem.source
        self._equation = problem.equation
        self._grid = problem.modes.grid
        self._gauge = Gauge(problem)
        self._history: dict[str, list[float | Real]] = defaultdict(list)
        self._drift = Drift(problem.clock.start, problem.modes.count)
        self._largest_observed = self._grid.norm(method.psi, self._equation.force_weights)
        if method.guess:
            start, end = problem.clock.start, problem.clock.end
            self._largest_observed += self._gauge.norm(method.guess(start)) * (end - start)

    @property
    def prognostics(self) -> list[Prognostic]:
        return self._source.prognostics + self._method.prognostics

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        hidden = len(self._source.prognostics)
        seen = self._source.observe_stage(t, self._method.needs_rate, values[:hidden], out[:hidden])
        self._method.rates(t, seen, values[hidden:], out[hidden:])

    def crossing_rate(self, t: float) -> float:
        state = self._gauge.state
        if isinstance(self._source, Twin):  # it then takes the same steps beside any estimator
            state = self._source.state
        elif self._equation.is_self_advecting:
            # Of the Sieve's stages the first, which is all that the first of its passes knows.
            self.problem.modes.combine(self._y(t), self._method.prognostics[0].values, out=state)
        return self._equation.crossing_rate(state, t)

    def runaway(self, t: float) -> str | None:
        if (known := super().runaway(t)) or t < self.problem.clock.start:
            return known
        self._largest_observed = max(self._largest_observed, self._gauge.norm(self._y(t)))
        weights = self._equation.force_weights
        sizes = [self._grid.norm(field, weights) for field in self._method.fields.values()]
        is_bounded = all(size <= _RUNAWAY * self._largest_observed for size in sizes)
        is_bounded &= all(np.isfinite(vector).all() for vector in self._method.vectors.values())
        return None if self._grid.comm.bcast(is_bounded) else "estimate"

    def arrive(self, index: int) -> None:
        super().arrive(index)
        clock, interval = self.problem.clock, self.problem.case.output.history_every
        assert interval is not None
        t = clock.time(index)
        if index == 0:
            self._method.start(t, self._y(t))
        self._method.reach(t)
        if index >= 0 and self._gauge.average:
            self._gauge.average.add(self._method.vectors["l"])
        if (index == clock.steps or clock.is_due(index, interval)) and self.reports_on(index):
            row = self._row(t)
            for name in self._history.keys() - row.keys():  # data that looked noisy at first
                del self._history[name]
            for name, value in row.items():
                rows = self._history[name]
                # A checkpoint of an earlier release may lack this column.
                rows += [*[np.nan * value] * (len(self._history["time"]) - 1 - len(rows)), value]
            self._drift.note(t, self._gauge.l)

    def write_snapshot(self, number: int, t: float) -> None:
        if self._history["time"][-1:] == [t]:
            row = {name: rows[-1] for name, rows in self._history.items()}
        else:
            row = self._row(t)
        self._write(self.folder.snapshot(number), {name: [x] for name, x in row.items()}, {})

    def stage_force_errors(self) -> list[float]:
        return self._gauge.stage_force_errors(self.problem.clock.end)

    def finish(self, stage_force_errors: list[float]) -> None:
        by_stage = {"stage_force_error": Variable(("stage",), stage_force_errors)}
        self._gauge.measure(self.problem.clock.end, is_final=True)
        self._write(self.folder.result, self._history, by_stage if stage_force_errors else {})

    def figures(self, t: float | None = None) -> dict[str, float]:
        if not self._history.get("time"):
            return {}
        names = ("force_error", "state_error") if isinstance(self._source, Twin) else ("mismatch",)
        row = {name: self._history[name][-1] for name in names} if t is None else self._row(t)
        return {name: float(row[name]) for name in names}

    def doubts(self) -> list[str]:
        history, unsteadiness = {name: np.array(rows) for name, rows in self._history.items()}, 0.0
        if isinstance(self._source, SteadyFileSource):
            _, rate = self._source.observe(0.0, with_rate=True)
            assert rate is not None
            noise = self._source.uncertainty(0.0)
            floor = 2 * noise.of_rate * self._gauge.norm(noise.sample) if noise else 0.0
            unsteadiness = (self._gauge.norm(rate) - floor) / self._gauge.scale
        return verdict(self.problem.case, self._grid.box, history, unsteadiness)

    @property
    def fields(self) -> dict[str, Complex]:
        return super().fields | self._method.fields

    def arrays(self) -> dict[str, ArrayLike]:
        history = {_HISTORY + name: np.array(rows) for name, rows in self._history.items()}
        own = {"largest_observed": self._largest_observed, **self._drift.arrays()}
        own |= self._gauge.average.arrays() if self._gauge.average else {}
        return {**super().arrays(), **self._method.vectors, **history, **own}  # type: ignore[dict-item]

    def begin(self, position: Position) -> None:
        self._method.rewind(self.problem.clock.time(position.index))

    def restore(self, arrays: Arrays) -> None:
        super().restore(arrays)
        for name, vector in self._method.vectors.items():
            vector[:] = arrays[name]
        self._largest_observed = float(arrays["largest_observed"])
        self._drift.restore(arrays)
        if self._gauge.average:
            self._gauge.average.restore(arrays)
        self._history.clear()
        for name, rows in arrays.items():
            if name.startswith(_HISTORY):
                self._history[name.removeprefix(_HISTORY)] = list(rows)

    def _y(self, t: float) -> Complex:
        return self._source.observe(t, with_rate=False).y

    def _row(self, t: float) -> Row:
        gauge = self._gauge
        row = gauge.measure(t, is_final=t == self.problem.clock.end)
        return row | {"force_change": gauge.norm(self._drift.rate(t, gauge.l)) / gauge.scale}

    def _write(
        self, path: Path, history: Mapping[str, Sequence[float | Real]], extra: dict[str, Variable]
    ) -> None:
        columns = {name: np.array(rows) for name, rows in history.items()}
        if (centers := self._gauge.centers) is not None:
            # By place, since the order in which sources were found means nothing.
            order = np.lexsort(np.round(centers / max(self._grid.box.sides), 3).T[::-1])
            columns["amplitudes"] = columns["amplitudes"][:, order]
            extra = extra | {"centers": Variable(("pattern", "axis"), centers[order])}
        times = columns.pop("time")
        series = {
            name: Variable(("time", "pattern")[: column.ndim], column)
            for name, column in columns.items()
        }
        gauge = self._gauge
        true = self._source.force.at(float(times[-1])) if isinstance(self._source, Twin) else None
        self.writer.write(path, "estimate", gauge.state, gauge.force, times, series | extra, true)
