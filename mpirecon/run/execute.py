"""One run, from a case to a folder of results."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from signal import Signals

import numpy as np
from mpi4py import MPI

from mpirecon.config.build import Problem, build
from mpirecon.config.case import Case
from mpirecon.config.plan import BuildRequest, make_plan
from mpirecon.errors import BadInput, BadValue, BlowUp, Failure, Stopped
from mpirecon.io.outputs.position import Position
from mpirecon.io.outputs.writers import require_on_all_nodes, writes_in_parallel
from mpirecon.numerics.fftw import prefer_wisdom
from mpirecon.parallel import on_root
from mpirecon.parts.attachments import Attachments
from mpirecon.run import summary
from mpirecon.run.checkpointing import Checkpointer
from mpirecon.run.checkpoints import Checkpoints, RunState
from mpirecon.run.driver import Driver
from mpirecon.run.folder import Folder
from mpirecon.run.history import History
from mpirecon.run.lock import Lock
from mpirecon.run.log import Display, RunLog
from mpirecon.run.output import FieldOutput
from mpirecon.run.progress import Progress
from mpirecon.run.restart import Restart
from mpirecon.run.resume_policy import Action, Decision, decide
from mpirecon.run.stops import Stops
from mpirecon.run.watch import Watch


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
    comm: MPI.Intracomm, request: RunRequest, signals: Sequence[Signals], display: Display | None
) -> None:
    """Only rank 0 passes a display. `signals` fills with those that this rank receives."""
    on_root(comm, writes_in_parallel)  # a mistyped switch is refused now, not at the last step
    folder = Folder(request.out)
    stops = Stops(
        comm, request.stop_file or folder.stop, request.wall_time, request.started, signals
    )
    log = RunLog(display, folder.log)
    # A run that must be replaced is built anew, with none of the earlier run's choices.
    for fresh in (request.fresh, True):
        with (
            _built(comm, request, folder, fresh) as problem,
            _locked(problem, folder, fresh) as lock,
        ):
            checkpoints = _checkpoints(comm, folder, fresh)  # again, now that nobody else can write
            action, reason = (
                Decision(Action.START) if fresh else decide(problem, folder, checkpoints)
            )
            if action is Action.REPLACE:
                log.say(f"{reason} Starting again.")
                continue
            if action is Action.LEAVE:
                log.say(reason)
                log.warn(on_root(comm, folder.stored_summary).get("warnings", []))
            else:
                _run(problem, folder, checkpoints, action is Action.RESUME, stops, lock, log)
            return


def _run(
    problem: Problem,
    folder: Folder,
    checkpoints: Checkpoints,
    resumes: bool,
    stops: Stops,
    lock: Lock | None,
    log: RunLog,
) -> None:
    """Nothing in the folder changes until a checkpoint has been loaded."""
    history = History(problem, problem.estimator) if problem.estimator else None
    recorder = history or problem.source.recorder(problem.setup, problem.clock)
    state = RunState(problem, [*problem.components, problem.source, recorder])
    restart = Restart(state, checkpoints)
    beginning = Position(stage=problem.first_phase, index=problem.clock.first)
    position = restart.resume() if resumes else beginning
    on_root(problem.grid.comm, lambda: folder.begin(problem.command, problem.case, resumes))
    notes = on_root(problem.grid.comm, folder.notes_on_foreign_tables) if history else []
    summary.introduce(problem, [*stops.notes, *notes], log)
    callbacks = [
        Checkpointer(state, checkpoints, stops, lock),
        Watch(problem, log),
        *state.callbacks,
        FieldOutput(problem, folder, history),
        *(problem.source.outputs(problem.estimator) if problem.estimator else ()),
        Progress(problem, history, restart.notes, log),
    ]
    driver = Driver(problem, callbacks, position)
    try:
        with np.errstate(all="ignore"):  # overflow is reported once, as a blow-up
            driver.run(restart.enter)
    except Stopped as stop:
        summary.conclude_stopped(driver, history, str(stop), log)
        raise
    except Failure as failure:
        log.write(f"Error: {failure}")
        if lock is not None and lock.is_held():
            folder.remove_unfinished()
        if isinstance(failure, BlowUp):
            summary.conclude_diverged(driver, str(failure))
        raise
    summary.conclude_finished(driver, history, log)


def _checkpoints(comm: MPI.Intracomm, folder: Folder, fresh: bool) -> Checkpoints:
    def find() -> Checkpoints:
        with folder.usable():
            return Checkpoints(folder, [] if fresh else folder.checkpoints())

    return on_root(comm, find)


@contextmanager
def _built(
    comm: MPI.Intracomm, request: RunRequest, folder: Folder, fresh: bool
) -> Iterator[Problem]:
    """With the FFT plans of the run in the folder, and the values that it chose."""
    choices, truth_only = None, request.command == "simulate"
    if header := _checkpoints(comm, folder, fresh).newest:
        prefer_wisdom(header.wisdom)
        choices = {key: header.case[key] for key in header.chosen}
    with ExitStack() as stack:
        try:
            wanted = BuildRequest(
                request.case, request.attachments, truth_only, folder.path, choices
            )
            problem = stack.enter_context(build(comm, make_plan(comm, wanted)))
        except BadValue as error:
            if error.key not in (choices or ()):
                raise
            advice = f"The run in {folder.path} has chosen {error.key}; --fresh chooses it anew."
            raise BadInput(f"{error} {advice}") from None
        yield problem


@contextmanager
def _locked(problem: Problem, folder: Folder, fresh: bool) -> Iterator[Lock | None]:
    locks: list[Lock] = []
    on_root(problem.grid.comm, lambda: locks.append(folder.lock(problem.notices.paths, fresh)))
    try:
        if on_root(problem.grid.comm, writes_in_parallel):  # now, and not at the first checkpoint
            require_on_all_nodes(problem.grid.comm, folder.owner)
        yield locks[0] if locks else None
    finally:
        for lock in locks:
            lock.release()
