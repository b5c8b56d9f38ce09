"""The callback that writes snapshots, and the result and its sources, or the truth."""

from pathlib import Path

import numpy as np

from mpirecon.config.build import Problem
from mpirecon.io.outputs.layout import Variable
from mpirecon.io.outputs.position import Position
from mpirecon.io.outputs.sources import write_sources
from mpirecon.parallel import on_root
from mpirecon.parts.component import Callback
from mpirecon.run.folder import Folder
from mpirecon.run.history import History
from mpirecon.run.results import ResultWriter
from mpirecon.run.sources import source_rows
from mpirecon.run.watch import check_bounded


class FieldOutput(Callback):
    """With a history it writes the estimate, and without one the truth."""

    def __init__(self, problem: Problem, folder: Folder, history: History | None) -> None:
        self._problem, self._folder, self._history = problem, folder, history
        self._writer = ResultWriter(problem.equation, problem.basis)

    def arrive(self, position: Position, t: float) -> None:
        problem, index = self._problem, position.index
        interval = problem.case.output.snapshot_every
        is_due = interval and problem.clock.is_due(index, interval)
        if is_due and index in problem.phase(position.stage).reports:
            check_bounded(problem, t)
            self._write(self._folder.snapshot(position.snapshots), t, None)
            position.snapshots += 1

    def finish(self, position: Position) -> None:
        folder, errors = self._folder, [e for each in position.earlier for e in each.force_errors]
        self._write(
            folder.result if self._history else folder.truth, self._problem.clock.end, errors
        )
        on_root(self._problem.grid.comm, lambda: folder.remove_snapshots_from(position.snapshots))

    def _write(self, path: Path, t: float, stage_errors: list[float] | None) -> None:
        """A snapshot has one row of the history, and no `stage_errors`."""
        truth, history = self._problem.truth, self._history
        if history is None:
            assert truth
            times = {"time": Variable(("time",), [t])}
            self._writer.write(path, "truth", truth.state, truth.force.at(t), times)
            return
        estimate = history.measure(t)
        one_row = {name: np.array([value]) for name, value in estimate.row.items()}
        datasets = history.estimator.datasets(
            one_row if stage_errors is None else history.columns, estimate
        )
        if stage_errors:
            datasets["stage_force_error"] = Variable(("stage",), stage_errors)
        true_force = truth.force.at(t) if truth else None
        self._writer.write(path, "estimate", estimate.state, estimate.force, datasets, true_force)
        if stage_errors is not None:
            listed, summary = self._problem.case.tail.listed_sources(), history.estimator.summary(t)
            if rows := source_rows(listed, datasets, summary, self._problem.source.force_unit):
                on_root(self._problem.grid.comm, lambda: write_sources(self._folder.sources, rows))
