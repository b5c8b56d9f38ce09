"""The command line that starts the ranks of a job."""

import os
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from mpirecon.errors import BadInput

MPIRECON = (sys.executable, "-m", "mpirecon")
_MPIRUN = re.compile(r"(mpirun|mpiexec|orterun|prterun)(\..*)?")
# With one of these, the user has chosen how many ranks to start.
_SETS_THE_COUNT = re.compile(r"--?(c|n|np|N|ppn|perhost|(n?per(node|socket)))(=.*)?|.*\bppr:.*")


def launcher_words(text: str) -> list[str]:
    """The words of a `--launcher`, as a shell would split them."""
    try:
        if words := shlex.split(text):
            return words
    except ValueError:
        pass
    raise BadInput(f"--launcher {text!r} is not a command. Try 'srun --mpi=pmix'.")


def is_srun(launcher: Sequence[str]) -> bool:
    """Whether SLURM starts the ranks itself, and so sends its signals to them."""
    return Path(launcher[0]).name == "srun"


def launch_command(launcher: Sequence[str], program: Sequence[str]) -> list[str]:
    """The launcher and the program, in a form that every supported MPI passes on unchanged."""
    if is_srun(launcher):
        # Otherwise the ranks that are left wait for a dead one until the job's time is up.
        return [launcher[0], "--kill-on-bad-exit", *launcher[1:], *program]
    if not _MPIRUN.fullmatch(Path(launcher[0]).name):
        return [*launcher, *program]
    # With no option of its own, Open MPI 5.0.0 to 5.0.5 takes Python's -m for one.
    count = [] if any(map(_SETS_THE_COUNT.fullmatch, launcher[1:])) else ["-n", str(_tasks())]
    return [launcher[0], *count, *launcher[1:], *map(_with_last_quote_hidden, program)]


def _tasks() -> int:
    """The job's rank count. SLURM_NTASKS is set only if the job has asked for a number."""
    if (count := os.environ.get("SLURM_NTASKS", "")).isdecimal():
        return int(count)
    # As in "4(x2),3": four tasks on each of two nodes, and three on one.
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_TASKS_PER_NODE", "1"))
    return sum(int(tasks) * int(nodes or 1) for tasks, nodes in groups)


def _with_last_quote_hidden(word: str) -> str:
    """Open MPI 5.0.0 to 5.0.3 strips a last `"`. A value may end in a space, a folder in "/"."""
    if not word.endswith('"'):
        return word
    if word.startswith("--out="):
        return f"{word}/"
    return f"{word} " if "=" in word else word
