"""The callback that writes checkpoints when they are due, and stops a run when it is asked to."""

from mpirecon.durations import seconds_in
from mpirecon.errors import Stopped
from mpirecon.io.outputs.position import Kind, Position
from mpirecon.parallel import on_root
from mpirecon.parts.component import Callback
from mpirecon.run.checkpoints import Checkpoints, RunState
from mpirecon.run.lock import Lock
from mpirecon.run.stops import CHECKPOINT, Stops
from mpirecon.run.watch import check_bounded


class Checkpointer(Callback):
    """It comes first among the callbacks, since a checkpoint is of the moment before any output."""

    def __init__(
        self, state: RunState, checkpoints: Checkpoints, stops: Stops, lock: Lock | None
    ) -> None:
        """Rank 0 passes its lock."""
        self._state, self._problem = state, state.problem
        self._checkpoints, self._stops, self._lock = checkpoints, stops, lock
        self._entered, self._has_stepped = 0, False
        every = self._problem.case.output.checkpoint_every
        self._interval = None if isinstance(every, str) else every  # in model time
        size = self._problem.grid.comm.size * sum(each.nbytes for each in state.fields.values())
        stops.begin(seconds_in(every) if isinstance(every, str) else None, size)

    def begin_phase(self, position: Position) -> None:
        self._entered = position.index
        if self._problem.is_branched(1) and not self._checkpoints.exist:
            self._save("start", position)

    def arrive(self, position: Position, t: float) -> None:
        index, clock = position.index, self._problem.clock
        has_moved, branch = index > self._entered, self._problem.phase(position.stage).branch
        self._has_stepped |= has_moved
        if index == clock.steps:
            return
        if index == branch:
            start = Position(stage=position.stage + 1, index=index, snapshots=position.snapshots)
            self._save("start", start)
        # Take one step at least, so that even too short a job gets somewhere.
        request = self._stops.poll() if self._has_stepped else None
        # Only the last step depends on time.end, so a longer run can go on from just before it.
        is_last = index == clock.steps - 1
        if (
            is_last
            or request
            or (has_moved and self._interval and clock.is_due(index, self._interval))
        ):
            for callback in self._state.in_phase(position.stage).callbacks:
                callback.seal(position)
            if has_moved or request or not self._checkpoints.exist:
                self._save("end" if is_last and branch is not None else "recent", position)
        if request and request != CHECKPOINT:
            raise Stopped(request)

    def _save(self, kind: Kind, position: Position) -> None:
        problem, lock = self._problem, self._lock
        # NaN must never replace a good checkpoint.
        check_bounded(problem, problem.clock.time(position.index))
        with self._stops.timing_a_checkpoint():
            on_root(problem.grid.comm, lambda: lock.confirm() if lock else None)
            self._checkpoints.save(kind, self._state.in_phase(position.stage), position)
