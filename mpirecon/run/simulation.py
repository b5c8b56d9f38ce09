"""The truth alone, storing what would be observed of it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpirecon.config.build import Problem
from mpirecon.io.outputs.observations import write_observations
from mpirecon.io.outputs.tape import Mark, Tape
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.stepping import Prognostic
from mpirecon.observing.twin import Twin
from mpirecon.parallel import on_root
from mpirecon.run.experiment import Experiment
from mpirecon.run.folder import Folder
from mpirecon.run.position import Position


class Simulation(Experiment):
    """The observations go on a tape, which survives a kill, and into HDF5 at the end."""

    command = "simulate"

    def __init__(self, problem: Problem, folder: Folder) -> None:
        super().__init__(problem, folder)
        assert isinstance(problem.source, Twin)
        self._truth = problem.source
        self._tape = Tape(folder.observations_tape, problem.modes)

    @property
    def prognostics(self) -> list[Prognostic]:
        return self._truth.prognostics

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        self._truth.rates(t, values, out)

    def crossing_rate(self, t: float) -> float:
        return self.problem.equation.crossing_rate(self._truth.state, t)

    def arrive(self, index: int) -> None:
        super().arrive(index)
        if index >= 0 and self._is_observed(index):
            y = self.problem.modes.gather(self._truth.state)
            if noise := self._truth.noise:
                y += noise.in_snapshot(index, y)
            self._tape.append(self.problem.clock.time(index), y)

    def write_snapshot(self, number: int, t: float) -> None:
        self._write(self.folder.snapshot(number), t)

    def finish(self, stage_force_errors: list[float]) -> None:
        problem, count = self.problem, self._tape.seal().records

        def convert() -> None:
            times = np.concatenate([batch["time"].copy() for batch in self._tape.batches(0, count)])
            vectors = (y for batch in self._tape.batches(0, count) for y in batch["values"])
            path = self.folder.observations
            write_observations(path, problem.equation, problem.modes, times, vectors)

        on_root(problem.modes.grid.comm, convert)
        self._write(self.folder.truth, problem.clock.end)

    def seal_tape(self) -> Mark:
        return self._tape.seal()

    def begin(self, position: Position) -> None:
        self._tape.wind_to(position.tape)

    def _is_observed(self, index: int) -> bool:
        clock, interval = self.problem.clock, self.problem.case.output.observations_every
        return interval is None or index == clock.steps or clock.is_due(index, interval)

    def _write(self, path: Path, t: float) -> None:
        self.writer.write(path, "truth", self._truth.state, self._truth.force.at(t), [t], {})
