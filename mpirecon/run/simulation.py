"""The truth alone, storing what would be observed of it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpirecon.case.build import Problem
from mpirecon.jit import Complex
from mpirecon.observations.native import ObservationWriter
from mpirecon.observations.twin import Twin
from mpirecon.run.experiment import Experiment
from mpirecon.run.folder import Folder
from mpirecon.stepping import Unknown


class Simulation(Experiment):
    def __init__(self, problem: Problem, folder: Folder) -> None:
        super().__init__(problem, folder)
        assert isinstance(problem.source, Twin)
        self._truth = problem.source
        clock = problem.clock
        times = [clock.time(i) for i in range(clock.steps + 1) if self._is_observed(i)]
        self._observations = ObservationWriter(
            folder.observations, problem.equation, problem.modes, np.array(times)
        )

    @property
    def unknowns(self) -> list[Unknown]:
        return self._truth.unknowns

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        self._truth.rates(t, values, out)

    def crossing_rate(self, t: float) -> float:
        return self.problem.equation.crossing_rate(self._truth.state, t)

    def runaway(self, t: float) -> str | None:
        return "truth" if self._truth.has_blown_up(t) else None

    def arrive(self, index: int) -> None:
        if self._is_observed(index):
            self._observations.append(self.problem.modes.gather(self._truth.state))

    def write_snapshot(self, number: int, t: float) -> None:
        self._write(self.folder.snapshot(number), t)

    def finish(self) -> None:
        self._observations.finish()
        self._write(self.folder.truth, self.problem.clock.end)

    def _is_observed(self, index: int) -> bool:
        clock, interval = self.problem.clock, self.problem.case.output.observations_every
        return interval is None or index == clock.steps or clock.is_due(index, interval)

    def _write(self, path: Path, t: float) -> None:
        self.writer.write(path, "truth", self._truth.state, self._truth.force.at(t), [t], {})
