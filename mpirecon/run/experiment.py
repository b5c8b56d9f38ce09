"""What the loop may ask of the thing that it steps."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from numpy.typing import ArrayLike

from mpirecon.config.build import Problem
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.results import ResultWriter
from mpirecon.io.outputs.tape import Mark
from mpirecon.models.forced import ForcedRun
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.stepping import Prognostic, Rates, advance
from mpirecon.observing.file_source import FileSource
from mpirecon.observing.twin import Twin
from mpirecon.run.folder import Folder
from mpirecon.run.position import Position

_LARGEST_FORCE = {"truth": "largest_force", "flow": "largest_force_on_flow"}


class Experiment(ABC):
    """A reconstruction, or a truth alone: one ODE, and what is recorded of it."""

    command: str

    def __init__(self, problem: Problem, folder: Folder) -> None:
        self.problem = problem
        self.folder = folder
        self.writer = ResultWriter(problem.equation, problem.modes)
        runs = {"flow": problem.flow, "truth": problem.source}
        self._forced_runs = {name: run for name, run in runs.items() if isinstance(run, ForcedRun)}

    @property
    @abstractmethod
    def prognostics(self) -> list[Prognostic]: ...

    @abstractmethod
    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None: ...

    def advance(self, index: int, t: float, length: float, end: float) -> None:
        """Take one step, or a part of one, with all that has started by step `index`."""
        source, flow = self.problem.source, self.problem.flow
        prognostics: list[Prognostic] = []
        rates: Rates | None = None
        if index >= 0:
            prognostics, rates = self.prognostics, self.rates
        elif isinstance(source, Twin) and index >= source.first_step:
            prognostics, rates = source.prognostics, source.rates
        if flow is None:
            assert rates is not None
            advance(prognostics, rates, t, length, end)
            return

        def with_flow(t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
            flow.rates(t, values[:1], out[:1])
            if rates is not None:
                rates(t, values[1:], out[1:])

        advance(flow.prognostics + prognostics, with_flow, t, length, end)
        flow.rest()

    @abstractmethod
    def crossing_rate(self, t: float) -> float:
        """The rate of advection that the step has to keep up with."""

    def runaway(self, t: float) -> str | None:
        """What has blown up, if anything has."""
        return next((name for name, run in self._forced_runs.items() if run.has_blown_up(t)), None)

    def arrive(self, index: int) -> None:
        """Do what is due before the step with this index, or after the last."""
        if isinstance(source := self.problem.source, Twin) and index == source.first_step:
            source.prepare()

    def reports_on(self, index: int) -> bool:
        """Whether the history and snapshots of this moment are this pass's to write."""
        return index >= 0

    @abstractmethod
    def write_snapshot(self, number: int, t: float) -> None: ...

    def stage_force_errors(self) -> list[float]:
        """At the end of a pass in a twin, the error of each stage that ran in it."""
        return []

    @abstractmethod
    def finish(self, stage_force_errors: list[float]) -> None:
        """Write the results."""

    def figures(self, t: float | None = None) -> dict[str, float]:
        """The numbers worth showing and summarising: the latest, or measured now, at time t."""
        return {}

    def doubts(self) -> list[str]:
        """After the finish: reasons not to believe the result."""
        return []

    # What follows is for checkpoints: `fields`, `arrays` and a tape hold all of its state.

    @property
    def fields(self) -> dict[str, Complex]:
        return {name: run.state for name, run in self._forced_runs.items()}

    def arrays(self) -> dict[str, ArrayLike]:
        source, runs = self.problem.source, self._forced_runs.items()
        data = source.fingerprint.arrays() if isinstance(source, FileSource) else {}
        return {**data, **{_LARGEST_FORCE[name]: run.force.largest_norm for name, run in runs}}

    def seal_tape(self) -> Mark:
        return Mark()

    @abstractmethod
    def begin(self, position: Position) -> None:
        """Get ready to go on from a checkpoint, before its fields and arrays are read."""

    def restore(self, arrays: Arrays) -> None:
        for name, run in self._forced_runs.items():
            run.force.largest_norm = max(
                run.force.largest_norm, float(arrays[_LARGEST_FORCE[name]])
            )
        if self.problem.flow:
            self.problem.flow.rest()
