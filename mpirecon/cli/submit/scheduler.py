"""What is asked of SLURM: to take a job, to run it again, and to pass on its warnings."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from mpirecon.errors import Failure
from mpirecon.parallel import launched_size
from mpirecon.run import slurm

_OF_MPI = re.compile(r"OMPI_(?!ALLOW_)|ORTE_|PRTE_|PMIX?_|HYDI_")
# In a job, all of SLURM's variables but these describe that job.
_OF_THIS_JOB = re.compile(r"SLURM(?!_(CONF|CONF_SERVER|CLUSTERS|HINT|JWT|MPI_TYPE)$)|SRUN_DEBUG$")
# The variables by which sbatch overrides these options of a script.
_OVERRIDES = {
    "SBATCH_ACCOUNT": "account",
    "SBATCH_OPEN_MODE": "open-mode",
    "SBATCH_OUTPUT": "output",
    "SBATCH_PARTITION": "partition",
    "SBATCH_TIMELIMIT": "time",
}
# What a successor asks for, with squeue's code for what this job has.
_RESOURCES = {"partition": "P", "account": "a", "qos": "q", "time": "l", "job-name": "j"}
# The states of a job whose fate SLURM has decided.
_ENDING = ("COMPLETING", "CANCELLED", "NODE_FAIL", "PENDING", "PREEMPTED", "REQUEUED", "TIMEOUT")
# Options of a step that takes nothing away from the run.
_SIDE_STEP = ("--overlap", "--mem=0", "--mpi=none", "--ntasks-per-node=1")
_PATIENCE = 120


def sbatch(arguments: Sequence[str], chosen: Collection[str], folder: Path, text: str = "") -> str:
    """Submit a job from `folder`, and return SLURM's answer. `text` is sbatch's input.

    `chosen` names the options in the script that no SBATCH_* variable may override.
    """
    is_launched, is_in_job = launched_size() is not None, slurm.job_id() is not None
    # `os.environ` was read before MPI started, so it lacks what MPI adds, unless a launcher
    # started us. Those variables would make the job's mpirun fail in silence.
    environment = {
        name: value
        for name, value in os.environ.items()
        if not (is_launched and _OF_MPI.match(name))
        and not (is_in_job and _OF_THIS_JOB.match(name))
        and _OVERRIDES.get(name) not in chosen
        and name != "SBATCH_ARRAY_INX"
    }
    answer = _call(["sbatch", *arguments], text, folder, environment)
    return answer.stderr + answer.stdout


def is_ending(job: str) -> bool:
    """Whether SLURM has begun to end this job. Requeueing would undo an `scancel`."""
    with suppress(Failure):
        return _describe(job, "%T") in _ENDING
    return False


def all_nodes_answer() -> bool:
    """Whether a step starts on every node of this job. SLURM notices a dead one only later."""
    nodes = os.environ.get("SLURM_JOB_NUM_NODES", "1")
    if nodes != "1":
        try:
            _call(["srun", *_SIDE_STEP, f"--nodes={nodes}", f"--ntasks={nodes}", "true"])
        except Failure:
            return False
    return True


def requeue(job: str) -> None:
    """Put the job back in the queue. Raises a Failure if SLURM refuses."""
    _call(["scontrol", "requeue", job])


def submit_successor(job: str, command: Sequence[str]) -> str:
    """Submit a job like this one that runs `command` after it, and goes on with its output."""
    script = _call(["scontrol", "write", "batch_script", os.environ["SLURM_JOB_ID"], "-"]).stdout
    codes = "\n".join(f"%{code}" for code in _RESOURCES.values())
    found = zip(_RESOURCES, _describe(job, codes).split("\n"), strict=False)
    options = {name: value for name, value in found if value not in ("", "(null)")}
    counts = {"nodes": "JOB_NUM_NODES", "ntasks": "NTASKS", "array": "ARRAY_TASK_ID"}
    counts |= {"ntasks-per-node": "NTASKS_PER_NODE", "cpus-per-task": "CPUS_PER_TASK"}
    options |= {key: n for key, name in counts.items() if (n := os.environ.get(f"SLURM_{name}"))}
    options |= {"dependency": f"afterany:{job}", "output": "/dev/null"}
    output = Path(f"/proc/self/fd/{sys.stdout.fileno()}").resolve()
    lines = [
        "#!/bin/bash",
        *(line for line in script.split("\n") if line.startswith("#SBATCH")),
        f"export SLURM_RESTART_COUNT={restart_count() + 1}",
        f"exec {quoted(command)} &>>{quoted([output])}\n",
    ]
    arguments = [f"--{name}={value}" for name, value in options.items()]
    return sbatch(arguments, options, Path.cwd(), "\n".join(lines))


def restart_count() -> int:
    """How many times this job has been started before."""
    return int(os.environ.get("SLURM_RESTART_COUNT") or 0)


@contextmanager
def watching_step_signals(on_signal: Callable[[], None]) -> Iterator[None]:
    """Call `on_signal` when SLURM signals the job's steps, as at a preemption.

    mpirun starts the ranks of its own node outside any step, where no such signal arrives. So an
    idle step listens for them. If it cannot be started, the job just goes without the warning.
    """
    options = [*_SIDE_STEP, "--nodes=1", "--ntasks=1", "--unbuffered", "--job-name=signals"]
    listen = "trap 'echo signalled; exit' INT TERM USR1; read line"
    if not shutil.which("srun"):
        yield
        return
    with subprocess.Popen(
        ["srun", *options, "/bin/sh", "-c", listen],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as step:

        def watch() -> None:
            if any(b"signalled" in line for line in step.stdout or ()):
                on_signal()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            step.kill()  # SLURM ends the step itself with the job
            watcher.join()


def quoted(words: Sequence[object]) -> str:
    """The words, quoted for bash on one line: sbatch refuses a script with a carriage return."""
    return " ".join(map(_quoted_word, map(str, words)))


def _quoted_word(text: str) -> str:
    if text.isprintable():
        return shlex.quote(text)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in text.encode(errors="surrogateescape")) + "'"


def _describe(job: str, codes: str) -> str:
    command = ["squeue", "--noheader", "--states=all", f"--jobs={job}", f"--format={codes}"]
    return _call(command, environment=slurm.environment_for_squeue()).stdout.strip()


def _call(
    command: Sequence[str],
    text: str = "",
    folder: Path | None = None,
    environment: dict[str, str] | None = None,
) -> subprocess.CompletedProcess[str]:
    try:
        answer = subprocess.run(
            command,
            input=text,
            cwd=folder,
            env=environment or os.environ,
            capture_output=True,
            errors="surrogateescape",
            timeout=_PATIENCE,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Failure(f"{command[0]} did not answer: {error}") from None
    if answer.returncode != 0:
        raise Failure(" ".join(answer.stderr.split()))
    return answer
