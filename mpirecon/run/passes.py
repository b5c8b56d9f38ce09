"""The Sieve in passes: each stage replays one tape and records the next."""

from collections.abc import Iterator
from functools import partial

from mpirecon.config.build import Problem
from mpirecon.errors import Damaged, Failure
from mpirecon.estimators.sieve import SievePass
from mpirecon.io.outputs.tape import Mark, Tape
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.stepping import EVALUATIONS
from mpirecon.run.folder import Folder
from mpirecon.run.position import Position
from mpirecon.run.reconstruction import Reconstruction


class Passes(Reconstruction):
    """The last stage records a tape too, so that stages can be added to a finished run."""

    def __init__(self, problem: Problem, folder: Folder) -> None:
        super().__init__(problem, folder)
        assert isinstance(problem.method, SievePass)
        self._sieve = problem.method
        self._recording = Tape(folder.tape(1), problem.modes)

    def arrive(self, index: int) -> None:
        if index == self._next_start:
            self._recording.wind_to(Mark())
        self._sieve.keep = self._recording.append if index >= self._next_start else None
        super().arrive(index)

    def reports_on(self, index: int) -> bool:
        is_last = self._sieve.number + 1 == self.problem.case.method.stages
        return index >= 0 and (index < self._next_start or is_last)

    def seal_tape(self) -> Mark:
        return self._recording.seal()

    def begin(self, position: Position) -> None:
        self._sieve.number, self._sieve.recall = position.stage, None
        self._recording = Tape(self.folder.tape(position.stage + 1), self.problem.modes)
        self._recording.wind_to(position.tape)
        if position.stage > 0:
            self._sieve.recall = partial(_recall, self._replay(position))

    @property
    def _next_start(self) -> int:
        return self.problem.starts[self._sieve.number + 1]

    def _replay(self, position: Position) -> Iterator[tuple[float, Complex]]:
        problem, mark = self.problem, position.earlier[-1].tape
        first, now, last = (
            EVALUATIONS * position.steps_before(index)
            for index in (problem.starts[position.stage], position.index, problem.clock.steps)
        )
        tape = Tape(self.folder.tape(position.stage), problem.modes)
        if mark.records != last - first:
            raise Damaged(f"{tape.path} was recorded for a stage with another start.")
        tape.wind_to(mark)
        return tape.replay(now - first)


def _recall(records: Iterator[tuple[float, Complex]], t: float) -> Complex:
    recorded, l = next(records)
    if recorded != t:
        raise Failure(f"A tape has t = {recorded:g} where t = {t:g} is due. Run with --fresh.")
    return l
