"""The commands and their options, and the help that goes with them."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from mpirecon import __version__
from mpirecon.durations import seconds_in
from mpirecon.errors import BadInput

_OVERVIEW = """\
A first try:
  mpirun -n 2 mpirecon run plumes        then open results/plumes/report.png

Your own data:
  mpirecon example dedalus > case.toml   a commented case to edit: model, data, tail
  mpirecon check case.toml               mistakes, memory and step, in seconds
  mpirecon run case.toml --out out       read its warnings: a good run has none

`mpirecon COMMAND --help` has more. Exit codes: 0 finished, 1 failed, 2 bad input,
3 blew up, 99 stopped with a checkpoint (run the same command again)."""

_EXAMPLES = {
    "run": """\
  mpirecon run plumes --set observations.modes=6 --set 'model.grid=[96, 96]'
  mpirun -n 8 mpirecon run case.toml --out out --wall-time 1:00:00

The same command resumes a run, on any number of ranks. A later time.end extends it.""",
    "simulate": """\
  mpirecon simulate plumes --out truth
  mpirecon run plumes --set observations.file=truth --out blind""",
    "check": "  mpirecon check plumes-3d --set 'model.grid=[1024, 1024, 1024]' --ranks 512",
    "plot": """\
  mpirecon plot results/plumes
  mpirecon plot results/plumes-3d --slice y=2.5

With output.snapshot_every in the case, it also makes an animation.""",
    "sweep": """\
  mpirun -n 4 mpirecon sweep plumes --vary observations.modes=4,6,8 --vary tail.kind=none,patterns
  mpirecon sweep case.toml --vary 'method.rates=[1,1],[4,4]' --submit --tasks 64

The same command finishes what is left. Values that you add do not repeat the others.""",
    "submit": "  mpirecon submit case.toml --nodes 2 --tasks 128 --time 12:00:00 --print",
    "example": "  mpirecon example turbulence > case.toml",
    "supervise": "  mpirecon supervise --launcher 'srun --mpi=pmix' run case.toml --out out",
    "scaling": """\
  mpirun -n 8 mpirecon scaling
  mpirecon scaling case.toml --submit --nodes 8 --tasks 512""",
    "doctor": "  mpirun -n 2 mpirecon doctor --out out",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)

    def error(self, message: str) -> NoReturn:
        raise BadInput(f"{message}. See `{self.prog} --help`.")


def parser() -> argparse.ArgumentParser:
    """The parser of all commands and their options."""
    whole = _Parser(
        prog="mpirecon",
        description="Recover a force or source, at all scales, from the large scales of a flow.",
        epilog=_OVERVIEW,
    )
    whole.add_argument("--version", action="version", version=f"mpirecon {__version__}")
    commands = whole.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, purpose: str) -> argparse.ArgumentParser:
        epilog = f"For example:\n{_EXAMPLES[name]}"
        return commands.add_parser(name, help=purpose, description=purpose, epilog=epilog)

    _add_run_options(add("run", "reconstruct the force, or go on with a run that stopped"))
    _add_run_options(add("simulate", "run the truth alone, and store its observations"))
    check = add("check", "validate a case, and show its cost and what the theorems say of it")
    _add_case_options(check)
    check.add_argument("--ranks", metavar="R", type=int, help="the rank count that will run it")
    plot = add("plot", "draw the figures of a finished or running run")
    plot.add_argument("folder", metavar="DIR", type=Path, help="the run's output folder")
    plot.add_argument(
        "--slice", metavar="AXIS=VALUE", help="in 3D (default: along z, where the force is largest)"
    )
    _add_sweep_options(add("sweep", "run every combination of some values, into one table"))
    submit = add("submit", "run a case as a SLURM job that requeues itself until it has finished")
    _add_case_options(submit)
    _add_folder_options(submit)
    _add_job_options(submit)
    supervise = add("supervise", "in a job script: launch a run, and requeue the job until it ends")
    _add_launcher_option(supervise)
    supervise.add_argument(
        "words", metavar="COMMAND ...", nargs=argparse.REMAINDER, help="such as run CASE --out DIR"
    )
    _add_scaling_options(add("scaling", "time a step on more and more ranks, for a table and plot"))
    example = add("example", "list the examples, or print one as a case file")
    example.add_argument("name", metavar="NAME", nargs="?")
    doctor = add("doctor", "report on MPI, the nodes, FFTW and HDF5, and try them")
    doctor.add_argument(
        "--out", metavar="DIR", type=Path, default=Path(), help="the folder to try (default: .)"
    )
    return whole


def _add_run_options(command: argparse.ArgumentParser) -> None:
    _add_case_options(command)
    _add_folder_options(command)
    command.add_argument(
        "--wall-time",
        metavar="H:MM:SS",
        type=_wall_time,
        help="stop with a checkpoint, and exit code 99, before this much time has passed",
    )
    command.add_argument("--ending-file", type=Path, help=argparse.SUPPRESS)  # for `supervise`


def _add_sweep_options(command: argparse.ArgumentParser) -> None:
    _add_run_options(command)
    add = command.add_argument
    add(
        "--vary",
        metavar="KEY=A,B,C",
        action="append",
        required=True,
        help="the values that a key takes; may be repeated",
    )
    add("--ranks", metavar="R", type=int, default=1, help="the fewest for one run (default: 1)")
    add("--only", metavar="I", type=int, help="run just this combination, counted from 0")
    add("--submit", action="store_true", help="as a SLURM array; the options below are each job's")
    _add_job_options(command)


def _add_scaling_options(command: argparse.ArgumentParser) -> None:
    _add_case_options(command, default="a 3D twin with 64^3 points for each rank")
    add = command.add_argument
    add("--out", metavar="DIR", type=Path, help="the output folder (default: under results/)")
    add("--ranks", metavar="A,B,C", type=_counts, help="the counts to time (default: 1,2,4,...)")
    add("--steps", metavar="S", type=_count, default=10, help="timed at each count (default: 10)")
    add("--ending-file", type=Path, help=argparse.SUPPRESS)
    add("--submit", action="store_true", help="as a SLURM job, with the options below")
    _add_job_options(command)


def _add_case_options(command: argparse.ArgumentParser, default: str = "") -> None:
    add = command.add_argument
    about = "a TOML file, or an example's name" + f" (default: {default})" * bool(default)
    add("case", metavar="CASE", nargs="?" if default else None, help=about)
    add(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a key of the case, as in observations.modes=6; may be repeated",
    )


def _add_folder_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--out", metavar="DIR", type=Path, help="the output folder (default: under results/)")
    add("--fresh", action="store_true", help="start again, replacing the run that is in DIR")


def _add_job_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--nodes", metavar="N", type=int, default=1, help="default: 1")
    add("--tasks", metavar="R", type=int, help="ranks on all nodes together (default: one a node)")
    add("--time", metavar="H:MM:SS", help="of each job (default: 1:00:00)")
    add("--partition", metavar="NAME")
    add("--account", metavar="NAME")
    _add_launcher_option(command)
    add("--print", action="store_true", help="only print the script")


def _add_launcher_option(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--launcher", metavar="COMMAND", default="mpirun", help="mpirun, or 'srun --mpi=pmix'"
    )


def _count(text: str) -> int:
    if not (text.strip().isdecimal() and len(text) < 10 and int(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _counts(text: str) -> list[int]:
    return [_count(each) for each in text.split(",")]


def _wall_time(text: str) -> float:
    if not (seconds := seconds_in(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time above 0 such as 1:30:00 or 90min")
    return seconds
