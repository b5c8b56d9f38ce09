"""What the loop may ask of the thing that it steps."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from mpirecon.case.build import Problem
from mpirecon.jit import Complex
from mpirecon.run.folder import Folder
from mpirecon.stepping import Unknown
from mpirecon.storage.results import ResultWriter


class Experiment(ABC):
    """A reconstruction, or a truth alone: one ODE, and what is recorded of it."""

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

    @abstractmethod
    def write_snapshot(self, number: int, t: float) -> None: ...

    @abstractmethod
    def finish(self) -> None:
        """Write the results."""

    def figures(self) -> dict[str, float]:
        """The latest numbers worth showing and summarising."""
        return {}
