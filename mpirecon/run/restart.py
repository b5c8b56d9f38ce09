"""Finding the checkpoint that a pass goes on from, and what to redo if there is none."""

import math

from mpirecon.errors import BadInput, Damaged, Failure
from mpirecon.run.checkpoints import Checkpoints
from mpirecon.run.experiment import Experiment
from mpirecon.run.position import Position


class Restart:
    """Loads checkpoints into an experiment. It writes nothing; `remarks` say what it met."""

    def __init__(self, experiment: Experiment, checkpoints: Checkpoints) -> None:
        self._experiment = experiment
        self._problem = experiment.problem
        self._checkpoints = checkpoints
        self._redone: set[int] = set()
        self.remarks = list(checkpoints.damaged.values())

    def resume(self) -> Position:
        """Go on with the pass that ran last, or with the first if the run's end has moved."""
        written = [h for h in self._checkpoints.headers.values() if h.kind != "start"]
        if written and written[-1].case["time.end"] == self._problem.clock.end:
            return self.enter(written[-1].position)
        return self.enter(Position())

    def enter(self, known: Position) -> Position:
        """Go to the furthest sound checkpoint of `known.stage`, given the passes before it."""
        furthest = math.inf
        for stage in range(known.stage, -1, -1):
            if position := self._load(stage, furthest, known):
                return position
            if stage > 0:
                self._fall_back_from(stage)
                furthest = self._problem.starts[stage]
        raise BadInput(
            f"{' '.join(self.remarks)} No sound checkpoint is left. Restore one, or add --fresh to "
            "start again."
        )

    def _load(self, stage: int, furthest: float, known: Position) -> Position | None:
        paths = self._checkpoints.of_stage(stage)
        for passed_over, path in enumerate(paths):
            header = self._checkpoints.headers[path]
            position = header.position.model_copy(deep=True)
            # The start of a stage that had not been asked for was a guess.
            is_misplaced = header.kind == "start" and position.index != self._problem.starts[stage]
            if position.index > furthest or is_misplaced:
                continue
            if stage > 0:
                position.splits, position.earlier = known.splits, known.earlier[:stage]
            try:
                self._checkpoints.load(path, self._experiment, position)
            except Damaged as error:
                self.remarks += [str(error)] * (str(error) not in self.remarks)
                continue
            if self.remarks:
                self.remarks.append(f"Falling back to {path}, at t = {header.time:g}.")
            self._checkpoints.discard(paths[:passed_over])
            return position
        return None

    def _fall_back_from(self, stage: int) -> None:
        if stage in self._redone:
            raise Failure(
                f"{' '.join(self.remarks)} It has only just been written: check the disk."
            )
        self._redone.add(stage)
        self.remarks.append(
            f"Stage {stage - 1} runs again, to give stage {stage} its start and tape."
        )
