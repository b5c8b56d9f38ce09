"""`mpirecon submit`: requeue.sbatch, filled in for one run and handed to SLURM."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mpirecon.errors import BadInput, Failure
from mpirecon.io.outputs.files import FORMAT_VERSION, writing
from mpirecon.parallel import launched_size
from mpirecon.run.folder import Folder

_TEMPLATE = Path(__file__).with_name("requeue.sbatch")
# SLURM reads the #SBATCH lines by rules of its own, so nothing in them may need quotes.
_NAME = re.compile(r"[\w.,:@+/-]+", re.ASCII)
_OWN_OUTPUT = '[[ -v SLURM_JOB_ID ]] && mkdir -p "$2" && exec &>>"$2/slurm-$SLURM_JOB_ID.out"'
_OF_MPI = re.compile(r"OMPI_(?!ALLOW_)|ORTE_|PRTE_|PMIX?_")
_TIME = re.compile(r"(\d+-)?\d+(:\d+){0,2}", re.ASCII)


@dataclass(frozen=True)
class Job:
    """What a job script asks of SLURM."""

    nodes: int
    tasks: int
    time: str
    partition: str | None
    account: str | None
    launcher: str

    def __post_init__(self) -> None:
        if not 1 <= self.nodes <= self.tasks:
            raise BadInput(
                f"{self.tasks} task(s) cannot run on {self.nodes} node(s). Give --nodes of at "
                "least 1, and --tasks, the ranks on all nodes together, of at least as many."
            )
        if not _TIME.fullmatch(self.time):
            raise BadInput(f"--time {self.time!r} is not a time limit. Write it as [D-]H:MM:SS.")
        for option, name in (("--partition", self.partition), ("--account", self.account)):
            if name is not None and not _NAME.fullmatch(name):
                raise BadInput(f"{option} {name!r} is not a name. Use letters, digits and _.,:@+/-")

    def launcher_words(self) -> list[str]:
        try:
            if words := shlex.split(self.launcher):
                return words
        except ValueError:
            pass
        raise BadInput(f"--launcher {self.launcher!r} is not a command. Try 'srun --mpi=pmix'.")


def script(
    job: Job, name: str, case: Path, out: Path, options: Sequence[str], combinations: int = 0
) -> str:
    """A script that needs no arguments, and can be submitted from any folder.

    With `combinations`, it is an array in which each job runs one of a sweep's.
    """
    command = "sweep" if combinations else "run"
    # SLURM takes these for patterns, even in the name of the folder that it starts the job in.
    is_unsafe = any(character in str(out.resolve()) for character in "%\\")
    directives = {
        "job-name": re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)[:60],
        "nodes": job.nodes,
        "ntasks": job.tasks,
        "time": job.time,
        "array": f"0-{combinations - 1}" if combinations else None,
        "partition": job.partition,
        "account": job.account,
        "output": "/dev/null" if is_unsafe else None,
    }
    lines = [
        "#!/bin/bash",
        f"# Written by `mpirecon submit`. format_version = {FORMAT_VERSION}",
        *(f"#SBATCH --{key}={value}" for key, value in directives.items() if value is not None),
        "#SBATCH --requeue",
        "#SBATCH --open-mode=append",
        "set -u",
        f"cd {_words([Path.cwd()])} || exit",  # a path given with --set may be relative to it
        f"launcher=({_words(job.launcher_words())})",
        f"mpirecon=({_words([sys.executable, '-m', 'mpirecon', command])})",
        f"set -- {_words([case.absolute(), out.absolute(), *options])}",
    ]
    if combinations:
        lines.append('set -- "$@" --only="$SLURM_ARRAY_TASK_ID"')
    if is_unsafe:
        lines.append(_OWN_OUTPUT)
    return "\n".join([*lines, "", _TEMPLATE.read_text().partition("\n\n")[2]])


def submit(text: str, out: Path) -> str:
    """Keep the script in the output folder, where SLURM then puts the job's output too."""
    path = out / "job.sbatch"
    if not shutil.which("sbatch"):
        raise Failure("sbatch is not found. Load SLURM, or add --print to see the script.")
    if path.exists() and b"Written by `mpirecon submit`" not in path.read_bytes()[:100]:
        raise BadInput(f"{path} is not ours to replace. Move it, or choose another --out.")
    with writing(path):
        out.mkdir(parents=True, exist_ok=True)
        if "\n#SBATCH --array=" in text:  # its jobs cannot tell an old stop file from a new one
            Folder(out).stop.unlink(missing_ok=True)
        path.write_bytes(text.encode(errors="surrogateescape"))
    answer = subprocess.run(
        ["sbatch", path.name],
        cwd=out,
        env=_environment_for_job(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if answer.returncode != 0:
        raise Failure(f"SLURM did not take {path}: {' '.join(answer.stderr.split())}")
    return f"{answer.stderr}{answer.stdout}Its script, output and results are in {out}\n"


def _environment_for_job() -> dict[str, str]:
    """Without what MPI has added to this process's, which makes the job's mpirun fail in silence.

    `os.environ` was read before MPI started, so it lacks all that, unless a launcher started us.
    """
    is_launched = launched_size() is not None
    return {k: v for k, v in os.environ.items() if not (is_launched and _OF_MPI.match(k))}


def _words(words: Sequence[object]) -> str:
    return " ".join(map(_word, map(str, words)))


def _word(text: str) -> str:
    """Quoted for bash, on one line: sbatch refuses a script that has a carriage return."""
    if text.isprintable():
        return shlex.quote(text)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in text.encode(errors="surrogateescape")) + "'"
