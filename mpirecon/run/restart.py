"""Finding the checkpoint that a phase goes on from, and what to redo if there is none."""

import math

from mpirecon.errors import BadInput, Damaged, Failure
from mpirecon.io.outputs.position import Position
from mpirecon.run.checkpoints import Checkpoints, RunState


class Restart:
    """Loads checkpoints into a run's state. It writes nothing; `notes` say what it met."""

    def __init__(self, state: RunState, checkpoints: Checkpoints) -> None:
        self._state, self._problem, self._checkpoints = state, state.problem, checkpoints
        self._redone: set[int] = set()
        self.notes = list(checkpoints.damaged.values())

    def resume(self) -> Position:
        """Go on with the phase that ran last, or with the first if the run's end has moved."""
        written = [h for h in self._checkpoints.headers.values() if h.kind != "start"]
        if written and written[-1].case["time.end"] == self._problem.clock.end:
            return self._load_furthest(written[-1].position)
        return self._load_furthest(Position(stage=self._problem.first_phase))

    def enter(self, known: Position) -> Position:
        """Go to the start of the phase `known.stage`, or as far into it as a checkpoint reaches."""
        if self._problem.is_branched(known.stage):
            return self._load_furthest(known)
        for callback in self._state.callbacks:
            callback.start_over()
        first = self._problem.phase(known.stage).first
        # The phases after a twin's recording take its steps, though its truth may rest.
        splits = known.splits if self._problem.first_phase < 0 else {}
        return Position(stage=known.stage, index=first, splits=splits, earlier=known.earlier)

    def _load_furthest(self, known: Position) -> Position:
        """The furthest sound checkpoint of `known.stage`, given the phases before it."""
        furthest = math.inf
        for stage in range(known.stage, self._problem.first_phase - 1, -1):
            if position := self._load(stage, furthest, known):
                return position
            if self._problem.is_branched(stage):
                self._fall_back_from(stage)
                furthest = self._problem.phase(stage).first
        raise BadInput(
            f"{' '.join(self.notes)} No sound checkpoint is left. Restore one, or add --fresh to "
            "start again."
        )

    def _load(self, stage: int, furthest: float, known: Position) -> Position | None:
        paths = self._checkpoints.of_stage(stage)
        for passed_over, path in enumerate(paths):
            header = self._checkpoints.headers[path]
            position = header.position.model_copy(deep=True)
            # The start of a stage that had not been asked for was a guess.
            is_misplaced = (
                header.kind == "start" and position.index != self._problem.phase(stage).first
            )
            if position.index > furthest or is_misplaced:
                continue
            if self._problem.is_branched(stage):
                position.splits, position.earlier = known.splits, known.earlier[:stage]
            try:
                self._state.in_phase(stage).load(path, position)
            except Damaged as error:
                self.notes += [str(error)] * (str(error) not in self.notes)
                continue
            if self.notes:
                self.notes.append(f"Falling back to {path}, at t = {header.time:g}.")
            self._checkpoints.discard(paths[:passed_over])
            return position
        return None

    def _fall_back_from(self, stage: int) -> None:
        if stage in self._redone:
            raise Failure(f"{' '.join(self.notes)} It has only just been written: check the disk.")
        self._redone.add(stage)
        self.notes.append(
            f"Stage {stage - 1} runs again, to give stage {stage} its start and tape."
        )
