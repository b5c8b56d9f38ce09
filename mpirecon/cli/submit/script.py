"""`mpirecon submit`: the job script of one command, and its handing over to SLURM."""

import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mpirecon.cli.submit.launcher import MPIRECON, launcher_words
from mpirecon.cli.submit.scheduler import quoted, sbatch
from mpirecon.errors import BadInput, Failure
from mpirecon.io.outputs.files import FORMAT_VERSION, writing
from mpirecon.io.outputs.names import OutputNames

# SLURM reads the #SBATCH lines by rules of its own, so nothing in them may need quotes.
_NAME = re.compile(r"[\w.,:@+/-]+", re.ASCII)
_TIME = re.compile(r"(\d+-)?\d+(:\d+){0,2}", re.ASCII)
_DEFAULT_TIME = "1:00:00"
_MARK = "Written by `mpirecon submit`"


@dataclass(frozen=True)
class Job:
    """What the user asks of SLURM. None leaves the choice to the SBATCH_* variables."""

    nodes: int
    tasks: int
    time: str | None
    partition: str | None
    account: str | None
    launcher: str

    def __post_init__(self) -> None:
        if not 1 <= self.nodes <= self.tasks:
            raise BadInput(
                f"{self.tasks} task(s) cannot run on {self.nodes} node(s). Give --nodes of at "
                "least 1, and --tasks, the ranks on all nodes together, of at least as many."
            )
        if self.time is not None and not _TIME.fullmatch(self.time):
            raise BadInput(f"--time {self.time!r} is not a time limit. Write it as [D-]H:MM:SS.")
        for option, name in (("--partition", self.partition), ("--account", self.account)):
            if name is not None and not _NAME.fullmatch(name):
                raise BadInput(f"{option} {name!r} is not a name. Use letters, digits and _.,:@+/-")
        launcher_words(self.launcher)


@dataclass(frozen=True)
class JobScript:
    """A script that needs no arguments, and can be submitted from any folder."""

    job: Job
    command: str  # "run", "sweep" or "scaling"
    name: str
    case: Path
    out: Path
    options: Sequence[str]  # of the command that it runs
    combinations: int = 0  # if any, it is an array in which each job runs one of a sweep's

    def text(self) -> str:
        """The whole script."""
        out = self.out.absolute()
        supervise = [*MPIRECON, "supervise", f"--launcher={self.job.launcher}", self.command]
        options = quoted([f"--out={out}", *self.options])
        options += ' --only="$SLURM_ARRAY_TASK_ID"' * bool(self.combinations)
        own_output = f"[[ -v SLURM_JOB_ID ]] && mkdir -p {quoted([out])} && exec &>>{quoted([out])}"
        lines = [
            "#!/bin/bash",
            f"# {_MARK}. format_version = {FORMAT_VERSION}",
            *(f"#SBATCH --{key}={value}" for key, value in self._directives().items()),
            *["#SBATCH --exclusive"] * (self.command == "scaling"),  # neighbours spoil timings
            "#SBATCH --requeue",
            "#SBATCH --open-mode=append",
            "set -u",
            f"cd {quoted([Path.cwd()])} || exit",  # a path given with --set may be relative to it
            *[f'{own_output}"/slurm-$SLURM_JOB_ID.out"'] * self._is_folder_a_pattern(),
            f"exec {quoted(supervise)} \\",
            f"    {options} -- {quoted([self.case.absolute()])}\n",
        ]
        return "\n".join(lines)

    def submit(self) -> str:
        """Keep the script in the output folder, where SLURM then puts the job's output too."""
        path = self.out / "job.sbatch"
        if not shutil.which("sbatch"):
            raise Failure("sbatch is not found. Load SLURM, or add --print to see the script.")
        if path.exists() and _MARK.encode() not in path.read_bytes()[:100]:
            raise BadInput(f"{path} is not ours to replace. Move it, or choose another --out.")
        with writing(path):
            self.out.mkdir(parents=True, exist_ok=True)
            if self.combinations:  # its jobs cannot tell an old stop file from a new one
                OutputNames(self.out).stop.unlink(missing_ok=True)
            path.write_bytes(self.text().encode(errors="surrogateescape"))
        chosen = {*self._directives(), "open-mode"} - ({"time"} if self.job.time is None else set())
        try:
            answer = sbatch([path.name], chosen, self.out)
        except Failure as refusal:
            raise Failure(f"SLURM did not take {path}: {refusal}") from None
        return f"{answer}Its script, output and results are in {self.out}\n"

    def _directives(self) -> dict[str, object]:
        directives = {
            "job-name": re.sub(r"[^\w.-]", "_", self.name, flags=re.ASCII)[:60],
            "nodes": self.job.nodes,
            "ntasks": self.job.tasks,
            "time": self.job.time or _DEFAULT_TIME,
            "array": f"0-{self.combinations - 1}" if self.combinations else None,
            "partition": self.job.partition,
            "account": self.job.account,
            "output": "/dev/null" if self._is_folder_a_pattern() else None,
        }
        return {key: value for key, value in directives.items() if value is not None}

    def _is_folder_a_pattern(self) -> bool:
        """SLURM expands these characters, even in the name of the folder that a job starts in."""
        return any(character in str(self.out.resolve()) for character in "%\\")
