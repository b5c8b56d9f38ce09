"""What the loop may ask of the thing that it steps."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from numpy.typing import ArrayLike

from mpirecon.case.build import Problem
from mpirecon.jit import Complex
from mpirecon.observations.twin import Twin
from mpirecon.run.folder import Folder
from mpirecon.run.position import Position
from mpirecon.stepping import Unknown
from mpirecon.storage.checkpoint import Arrays
from mpirecon.storage.results import ResultWriter
from mpirecon.storage.tape import Mark


class Experiment(ABC):
    """A reconstruction, or a truth alone: one ODE, and what is recorded of it."""

    command: str

    def __init__(self, problem: Problem, folder: Folder) -> None:
        self.problem = problem
        self.folder = folder
        self.writer = ResultWriter(problem.equation)

    @property
    @abstractmethod
    def unknowns(self) -> list[Unknown]: ...

    @abstractmethod
    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None: ...

    @abstractmethod
    def crossing_rate(self, t: float) -> float:
        """The rate of advection that the step has to keep up with."""

    @abstractmethod
    def runaway(self, t: float) -> str | None:
        """What has blown up, if anything has."""

    @abstractmethod
    def arrive(self, index: int) -> None:
        """Do what is due before the step with this index, or after the last."""

    def reports_on(self, index: int) -> bool:
        """Whether the history and snapshots of this moment are this pass's to write."""
        return True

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

    # What follows is for checkpoints: `fields`, `arrays` and a tape hold all of its state.

    @property
    def fields(self) -> dict[str, Complex]:
        source = self.problem.source
        return {"truth": source.state} if isinstance(source, Twin) else {}

    def arrays(self) -> dict[str, ArrayLike]:
        source = self.problem.source
        if isinstance(source, Twin):
            return {"largest_force": source.force.largest_norm}
        return dict(source.fingerprint.arrays())

    def seal_tape(self) -> Mark:
        return Mark()

    @abstractmethod
    def begin(self, position: Position) -> None:
        """Get ready to go on from a checkpoint, before its fields and arrays are read."""

    def restore(self, arrays: Arrays) -> None:
        if isinstance(source := self.problem.source, Twin):
            source.force.largest_norm = max(
                source.force.largest_norm, float(arrays["largest_force"])
            )
