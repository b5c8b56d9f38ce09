"""`mpirecon supervise`: launch a run in a SLURM job, and see that it goes on until it has ended.

A launcher's exit code does not tell how the ranks ended: srun gives 143 when it has killed the
slower ranks of an orderly stop, and Hydra gives 9 for a rank that was killed. So the run notes its
ending in the output folder, and a launch that leaves no note was killed.

This process must not start MPI, whose variables and daemons would mislead the launcher.
"""

import os
import signal
import subprocess
import sys
import uuid
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from mpirecon.cli.arguments import parser
from mpirecon.cli.submit import scheduler
from mpirecon.cli.submit.launcher import MPIRECON, is_srun, launch_command, launcher_words
from mpirecon.errors import BadInput, Failure, Stopped
from mpirecon.io.outputs.ending import read_ending
from mpirecon.io.outputs.files import writing
from mpirecon.io.outputs.names import OutputNames
from mpirecon.parallel import launched_size
from mpirecon.run import slurm

LAUNCHES = 3


def main(arguments: Sequence[str]) -> int:
    """Carry out a whole `supervise` command line, and return the run's exit code."""
    try:
        options = parser().parse_args(arguments)
        is_taken = options.words[:1] in (["run"], ["simulate"], ["sweep"], ["scaling"])
        if not is_taken or (out := parser().parse_args(options.words).out) is None:
            raise BadInput("supervise takes run, simulate, sweep or scaling, with an --out.")
        if (launched_size() or 1) > 1:
            raise BadInput("supervise starts the ranks itself. Run it without mpirun or srun.")
        launcher = launcher_words(options.launcher)
        if job := slurm.job_id():
            return Supervisor(job, options.launcher, options.words, out).run()
        return _exit_code(_start(launch_command(launcher, [*MPIRECON, *options.words])).wait())
    except Failure as failure:
        print(f"Error: {failure}", file=sys.stderr)
        return failure.exit_code


class Supervisor:
    """One start of a job. It launches the run, again if it is killed, and requeues what is left."""

    def __init__(self, job: str, launcher: str, words: Sequence[str], out: Path) -> None:
        self._job, self._launcher, self._words = job, launcher, words
        self._names = OutputNames(out)
        self._process: subprocess.Popen[bytes] | None = None
        self._is_warned = False  # SLURM has asked the job to stop
        self._is_terminated = False  # SLURM is ending the job, and decides what becomes of it
        self._has_lost_a_node = False

    def run(self) -> int:
        """Returns the run's exit code, or the launcher's if the run never got to give one."""
        with writing(self._names.path):
            self._names.path.mkdir(parents=True, exist_ok=True)
        checkpoints = self._checkpoints()
        code, is_killed = self._launch_until_it_ends()
        if self._is_terminated or not (is_killed or code == Stopped.exit_code):
            return code
        if os.path.lexists(self._names.stop):
            _say(f"{self._names.stop} is there, so the job ends. Submit it again to go on.")
            return Stopped.exit_code
        has_advanced = bool(self._checkpoints() - checkpoints)
        if is_killed and not (self._is_warned or has_advanced or self._has_lost_a_node):
            _say("No launch has got as far as a checkpoint, so the job gives up. Is memory short?")
        elif not scheduler.is_ending(self._job):
            self._continue_later()
        return code

    def _launch_until_it_ends(self) -> tuple[int, bool]:
        """The exit code of the last launch, and whether that was killed."""
        for number in (signal.SIGTERM, signal.SIGUSR1):
            signal.signal(number, self._note_signal)
        launcher = launcher_words(self._launcher)
        did_nodes_answer = scheduler.all_nodes_answer()  # if not, their silence will mean nothing
        with ExitStack() as stack:
            if not is_srun(launcher):
                stack.enter_context(scheduler.watching_step_signals(self._ask_to_stop))
            for attempt in range(LAUNCHES):
                is_first = attempt == scheduler.restart_count() == 0
                # A run would take the stop file for an old one, and remove it.
                if self._is_warned or (not is_first and os.path.lexists(self._names.stop)):
                    return Stopped.exit_code, False
                code, is_killed = self._launch(launcher, is_first)
                if not is_killed or self._is_warned:
                    break
                _say(f"The run was killed: {launcher[0]} exited with {code}.")
                if did_nodes_answer and not scheduler.all_nodes_answer():
                    _say("A node of this job does not answer.")
                    self._has_lost_a_node = True
                    break
        return code, is_killed

    def _launch(self, launcher: Sequence[str], is_first: bool) -> tuple[int, bool]:
        command, *options = self._words
        if not is_first:  # or the run would begin again for ever
            options = [option for option in options if option != "--fresh"]
        # A new name each time, since NFS remembers for a while that a file was absent.
        note = self._names.path.absolute() / f".ending-{uuid.uuid4().hex}.json"
        program = [*MPIRECON, command, f"--ending-file={note}", *options]
        self._process = _start(launch_command(launcher, program))
        launcher_code = _exit_code(self._process.wait())
        code = read_ending(note)
        with suppress(OSError):
            note.unlink()
        return (launcher_code, launcher_code != 0) if code is None else (code, False)

    def _note_signal(self, number: int, frame: object) -> None:
        self._is_terminated |= number == signal.SIGTERM
        self._ask_to_stop()

    def _ask_to_stop(self) -> None:
        """By SIGUSR1, which launchers pass on. SIGTERM would have them kill the ranks."""
        if not self._is_warned and self._process is not None:
            self._process.send_signal(signal.SIGUSR1)
        self._is_warned = True

    def _checkpoints(self) -> set[Path]:
        return set(self._names.path.glob(f"**/{self._names.checkpoint_folder.name}/*.h5"))

    def _continue_later(self) -> None:
        _say("Work is left, so the job goes back into the queue.")
        try:
            scheduler.requeue(self._job)
        except Failure as refusal:
            if self._is_terminated or scheduler.is_ending(self._job):
                return
            _say(f"SLURM will not requeue it ({refusal}), so a new job follows it.")
            command = [*MPIRECON, "supervise", f"--launcher={self._launcher}", *self._words]
            try:
                _say(scheduler.submit_successor(self._job, command).strip())
            except Failure as failure:
                raise Failure(
                    f"SLURM takes no new job from here either ({failure}). The run has not "
                    "finished: submit it again, without --fresh."
                ) from None


def _start(command: Sequence[str]) -> subprocess.Popen[bytes]:
    try:
        # Before SLURM 22.05, steps share a CPU only if all of them say so.
        return subprocess.Popen(command, env=os.environ | {"SLURM_OVERLAP": "1"})
    except OSError as error:
        raise Failure(
            f"Cannot start {command[0]}: {error.strerror}. Load MPI, or give another --launcher."
        ) from None


def _exit_code(status: int) -> int:
    """As a shell gives it: 128 and the number of a fatal signal."""
    return status if status >= 0 else 128 - status


def _say(text: str) -> None:
    print(text, flush=True)
