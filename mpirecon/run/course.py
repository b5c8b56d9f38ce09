"""The course of a run: its passes over time, and the checkpoints and stops on the way."""

import numpy as np

from mpirecon.durations import seconds_in
from mpirecon.errors import Stopped
from mpirecon.parallel import on_root
from mpirecon.run.checkpoints import Checkpoints
from mpirecon.run.experiment import Experiment
from mpirecon.run.lock import Lock
from mpirecon.run.log import RunLog
from mpirecon.run.loop import Loop
from mpirecon.run.position import FinishedPass, Kind, Position
from mpirecon.run.restart import Restart
from mpirecon.run.stops import CHECKPOINT, Stops


class Course:
    """The Sieve in passes goes over time once for each stage. Everything else does so once."""

    def __init__(
        self, experiment: Experiment, checkpoints: Checkpoints, stops: Stops, journal: RunLog
    ) -> None:
        self._experiment = experiment
        self._checkpoints = checkpoints
        self._stops = stops
        self._journal = journal
        self._problem = problem = experiment.problem
        self._clock = problem.clock
        self._restart = Restart(experiment, checkpoints)
        self._firsts = problem.starts[:-1] if problem.is_in_passes else [problem.clock.first]
        self._lock: Lock | None = None
        self.loop = Loop(experiment, journal)

    @property
    def steps(self) -> int:
        """Of all passes so far, and all the processes that took them."""
        return sum(done.steps for done in self.loop.position.earlier) + self._steps_of_pass()

    def resume(self) -> None:
        self.loop.position = self._restart.resume()

    def run(self, lock: Lock | None) -> None:
        """Rank 0 passes its lock."""
        self._lock = lock
        grid, every = self._problem.modes.grid, self._problem.case.output.checkpoint_every
        size = grid.comm.size * sum(field.nbytes for field in self._experiment.fields.values())
        self._stops.begin(seconds_in(every) if isinstance(every, str) else None, size)
        with np.errstate(all="ignore"):  # overflow is reported once, as a blow-up
            if self._problem.is_in_passes and not self._checkpoints.exist:
                self._save("start", self.loop.position)
            while (done := self._run_pass()).stage < len(self._firsts):
                self.loop.position = self._restart.enter(done)
            self._experiment.finish([e for each in done.earlier for e in each.force_errors])
        folder, count = self._experiment.folder, self.loop.position.snapshots
        on_root(grid.comm, lambda: folder.remove_snapshots_from(count))

    def _run_pass(self) -> Position:
        """Returns what the next pass must know."""
        loop, position, entered = self.loop, self.loop.position, self.loop.position.index
        self._announce()
        while position.index < self._clock.steps:
            self._pause(has_moved=position.index > entered)
            loop.arrive()
            self._show_progress()
            loop.step()
        loop.arrive()
        self._show_progress()
        done = FinishedPass(
            steps=self._steps_of_pass(),
            tape=self._experiment.seal_tape(),
            force_errors=self._experiment.stage_force_errors(),
        )
        earlier = [*position.earlier, done]
        return Position(stage=position.stage + 1, splits=position.splits, earlier=earlier)

    def _pause(self, has_moved: bool) -> None:
        """Between two steps, write the checkpoints that are due, and stop if asked to."""
        problem, position = self._problem, self.loop.position
        index, every = position.index, problem.case.output.checkpoint_every
        if problem.is_in_passes and index == problem.starts[position.stage + 1]:
            start = Position(stage=position.stage + 1, index=index, snapshots=position.snapshots)
            self._save("start", start)
        # Take one step at least, so that even too short a job gets somewhere.
        request = self._stops.poll() if self.loop.timed_steps else None
        is_due = isinstance(every, float) and self._clock.is_due(index, every)
        # Only the last step depends on time.end, so a longer run can go on from just before it.
        is_last = index == self._clock.steps - 1
        if is_last or request or (is_due and has_moved):
            position.tape = self._experiment.seal_tape()
            if has_moved or request or not self._checkpoints.exist:
                self._save("end" if is_last and problem.is_in_passes else "recent", position)
        if request and request != CHECKPOINT:
            raise Stopped(request)

    def _save(self, kind: Kind, position: Position) -> None:
        self.loop.check_bounded()  # NaN must never replace a good checkpoint
        lock = self._lock
        with self._stops.timing_a_checkpoint():
            on_root(self._problem.modes.grid.comm, lambda: lock.confirm() if lock else None)
            self._checkpoints.save(kind, self._experiment, position)

    def _steps_of_pass(self) -> int:
        position = self.loop.position
        first = self._firsts[position.stage]
        return position.steps_before(position.index) - position.steps_before(first)

    def _announce(self) -> None:
        position, time = self.loop.position, self.loop.time
        while self._restart.remarks:
            self._journal.say(self._restart.remarks.pop(0))
        verb = "Resuming" if position.index > self._firsts[position.stage] else "Starting"
        if self._problem.is_in_passes:
            last = len(self._firsts) - 1
            self._journal.say(f"{verb} stage {position.stage} of 0 to {last} at t = {time:g}.")
        elif position.index > self._clock.first:
            self._journal.say(f"Resuming from the checkpoint at t = {time:g}.")

    def _show_progress(self) -> None:
        position, steps = self.loop.position, self._clock.steps
        left = steps - position.index + sum(steps - i for i in self._firsts[position.stage + 1 :])
        text = f"t = {self.loop.time:.6g}"
        if self._problem.is_in_passes:
            text = f"stage {position.stage}, {text}"
        if position.index < 0:
            text += ", spinning up"
        if self._experiment.reports_on(position.index):
            for name, value in self._experiment.figures().items():
                text += f", {name.replace('_', ' ')} {value:.1e}"
        self._journal.progress(1 - left / sum(steps - i for i in self._firsts), text)
