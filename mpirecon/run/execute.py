"""One run, from a case to a folder of results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from signal import Signals

from mpi4py import MPI

from mpirecon.config.attachments import Attachments
from mpirecon.config.build import Problem, build
from mpirecon.config.schema import Case
from mpirecon.errors import BadInput, BlowUp, Failure, Stopped
from mpirecon.io.outputs.writers import writes_in_parallel
from mpirecon.numerics.wisdom import prefer_wisdom
from mpirecon.parallel import on_root
from mpirecon.run import account
from mpirecon.run.checkpoints import Checkpoints
from mpirecon.run.course import Course
from mpirecon.run.experiment import Experiment
from mpirecon.run.folder import Folder
from mpirecon.run.lock import Lock
from mpirecon.run.log import Display, RunLog
from mpirecon.run.passes import Passes
from mpirecon.run.precedent import Verdict, judge
from mpirecon.run.reconstruction import Reconstruction
from mpirecon.run.simulation import Simulation
from mpirecon.run.stops import Stops


@dataclass(frozen=True)
class RunRequest:
    """What the user asked for."""

    command: str  # "run" or "simulate"
    case: Case
    out: Path
    fresh: bool = False
    wall_time: float | None = None
    started: float | None = None  # on the monotonic clock; by default the process's start
    attachments: Attachments = field(default_factory=dict)
    stop_file: Path | None = None  # by default that of the folder


def execute(
    comm: MPI.Intracomm, order: RunRequest, signals: Sequence[Signals], display: Display | None
) -> None:
    """Only rank 0 passes a display. `signals` fills with those that this rank receives."""
    on_root(comm, writes_in_parallel)  # a mistyped switch is refused now, not at the last step
    run = _Run(comm, order, signals, display)
    if obstacle := run.attempt(order.fresh):
        run.journal.say(f"{obstacle} Starting again.")
        run.attempt(fresh=True)  # built anew, with none of the earlier run's choices


class _Run:
    def __init__(
        self,
        comm: MPI.Intracomm,
        order: RunRequest,
        signals: Sequence[Signals],
        display: Display | None,
    ) -> None:
        self._comm = comm
        self._order = order
        self._folder = Folder(order.out)
        stop_file = order.stop_file or self._folder.stop
        self._stops = Stops(comm, stop_file, order.wall_time, order.started, signals)
        self.journal = RunLog(display, self._folder.log)

    def attempt(self, fresh: bool) -> str | None:
        """Carry out the order, or say why the run in the folder must be replaced first."""
        comm, folder, command = self._comm, self._folder, self._order.command
        with self._built(fresh) as problem, self._locked(problem, fresh) as lock:
            checkpoints = self._survey(fresh)  # again, now that nobody else can write them
            verdict = Verdict.START
            if not fresh:
                verdict = on_root(comm, lambda: self._judge(problem, checkpoints))
            if isinstance(verdict.value, str):
                return verdict.value
            if verdict is Verdict.FINISHED:
                account.say_nothing_is_left(problem, folder, self.journal)
                return None
            if checkpoints.newest:
                problem.chosen = set(checkpoints.newest.chosen)
            experiment = _experiment(command, problem, folder)
            course = Course(experiment, checkpoints, self._stops, self.journal)
            if verdict is Verdict.RESUME:
                course.resume()
            on_root(comm, lambda: folder.begin(command, problem.case, verdict is Verdict.RESUME))
            account.introduce(problem, self._stops.notes, self.journal)
            self._follow(course, experiment, lock)
        return None

    def _survey(self, fresh: bool) -> Checkpoints:
        def survey() -> Checkpoints:
            with self._folder.usable():
                return Checkpoints(self._folder, [] if fresh else self._folder.checkpoints())

        return on_root(self._comm, survey)

    def _judge(self, problem: Problem, checkpoints: Checkpoints) -> Verdict:
        with self._folder.usable():
            return judge(self._order.command, problem, self._folder, checkpoints)

    @contextmanager
    def _built(self, fresh: bool) -> Iterator[Problem]:
        """With the FFT plans of the run in the folder, and the values that it chose."""
        order, choices, problem = self._order, {}, None
        if header := self._survey(fresh).newest:
            prefer_wisdom(header.wisdom)
            choices = {key: header.case[key] for key in header.chosen}
        try:
            truth_only = order.command == "simulate"
            with build(self._comm, order.case, truth_only, choices, order.attachments) as problem:
                yield problem
        except BadInput as error:
            if problem is None and (kept := [key for key in choices if key in str(error)]):
                advice = f"The run in {order.out} has chosen {kept[0]}; --fresh chooses it anew."
                raise BadInput(f"{error} {advice}") from None
            raise

    @contextmanager
    def _locked(self, problem: Problem, fresh: bool) -> Iterator[Lock | None]:
        locks: list[Lock] = []
        inputs = problem.inputs | problem.other_inputs
        on_root(self._comm, lambda: locks.append(self._folder.lock(inputs, fresh)))
        try:
            yield locks[0] if locks else None
        finally:
            for lock in locks:
                lock.release()

    def _follow(self, course: Course, experiment: Experiment, lock: Lock | None) -> None:
        try:
            course.run(lock)
        except Stopped as stop:
            account.conclude_stopped(course, experiment, str(stop), self.journal)
            raise
        except Failure as failure:
            self.journal.log(f"Error: {failure}")
            if lock is not None and lock.is_held():
                self._folder.remove_unfinished()
            if isinstance(failure, BlowUp):
                account.conclude_diverged(course, experiment, str(failure))
            raise
        account.conclude_finished(course, experiment, self.journal)


def _experiment(command: str, problem: Problem, folder: Folder) -> Experiment:
    if command == "simulate":
        return Simulation(problem, folder)
    return (Passes if problem.is_in_passes else Reconstruction)(problem, folder)
