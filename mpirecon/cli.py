"""The command line. Commands import what they need, so that the light ones start at once."""

import argparse
import io
import shutil
import sys
import traceback
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import NoReturn

from mpi4py import MPI

from mpirecon import __version__, examples
from mpirecon.durations import seconds_in
from mpirecon.errors import BadInput, Failure, Stopped
from mpirecon.parallel import check_launcher, on_root
from mpirecon.signals import noted_signals


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise BadInput(f"{message}. See `{self.prog} --help`.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="mpirecon",
        description="Recover a force or source, at all scales, from the large scales of a flow.",
        epilog="Start with: mpirun -n 2 mpirecon run plumes",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"mpirecon {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    for command in (
        add("run", "reconstruct the force, or go on with a run that stopped"),
        add("simulate", "run the truth alone, and store its observations"),
    ):
        _add_case_options(command)
        _add_folder_options(command)
        command.add_argument(
            "--wall-time",
            metavar="H:MM:SS",
            type=_wall_time,
            help="stop with a checkpoint, and exit code 99, before this much time has passed",
        )
        command.set_defaults(action=_run)
    check = add("check", "validate a case, and show its cost and what the theorems say of it")
    _add_case_options(check)
    check.add_argument("--ranks", metavar="R", type=int, help="the rank count that will run it")
    check.set_defaults(action=_check)
    submit = add("submit", "run a case as a SLURM job that requeues itself until it has finished")
    _add_case_options(submit)
    _add_folder_options(submit)
    _add_job_options(submit)
    submit.set_defaults(action=_submit)
    example = add("example", "list the examples, or print one as a case file")
    example.add_argument("name", metavar="NAME", nargs="?")
    example.set_defaults(action=_example)
    add("doctor", "report on MPI, FFTW and HDF5, and try them").set_defaults(action=_doctor)
    return parser


def _add_case_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("case", metavar="CASE", help="a TOML file, or an example's name")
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
    add("--time", metavar="H:MM:SS", default="1:00:00", help="of each job (default: 1:00:00)")
    add("--partition", metavar="NAME")
    add("--account", metavar="NAME")
    add("--launcher", metavar="COMMAND", default="mpirun", help="mpirun, or 'srun --mpi=pmix'")
    add("--print", action="store_true", help="only print the script")


def _wall_time(text: str) -> float:
    if not (seconds := seconds_in(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time above 0 such as 1:30:00 or 90min")
    return seconds


def main(arguments: Sequence[str], comm: MPI.Intracomm = MPI.COMM_WORLD) -> int:
    try:
        with nullcontext() if comm.rank == 0 else redirect_stdout(io.StringIO()):
            options = _parser().parse_args(arguments)
        options.action(comm, options)
    except Failure as failure:
        if comm.rank == 0 and not isinstance(failure, Stopped):
            print(f"Error: {failure}", file=sys.stderr, flush=True)
        comm.Barrier()  # mpirun kills the rest as soon as one rank has failed
        return failure.exit_code
    except KeyboardInterrupt:
        return _abort(comm, "Interrupted.")
    except MemoryError:
        return _abort(comm, "Error: out of memory. Use a coarser grid, or more nodes.")
    except Exception:
        return _abort(
            comm, f"{traceback.format_exc()}Error: a fault in mpirecon. Please report it."
        )
    return 0


def _abort(comm: MPI.Intracomm, message: str) -> int:
    """End all ranks: the others may be waiting for this one, and would wait for ever."""
    print(message, file=sys.stderr, flush=True)
    if comm.size > 1:
        comm.Abort(1)
    return 1


def _run(comm: MPI.Intracomm, options: argparse.Namespace) -> None:
    with noted_signals() as signals:  # before the imports, which can be slow
        from mpirecon.case.load import load_case
        from mpirecon.report.screen import screen
        from mpirecon.run.execute import Order, execute

        check_launcher()
        path = on_root(comm, lambda: examples.find_case(options.case))
        case = on_root(comm, lambda: load_case(path, options.set))
        order = Order(options.command, case, _out(options, path), options.fresh, options.wall_time)
        with screen(comm.rank) as display:
            execute(comm, order, signals, display)


def _check(comm: MPI.Intracomm, options: argparse.Namespace) -> None:
    from mpirecon.case.load import load_case
    from mpirecon.case.survey import survey
    from mpirecon.report.check import text_of

    case = on_root(comm, lambda: load_case(examples.find_case(options.case), options.set))
    text = text_of(survey(comm, case, options.ranks))
    if comm.rank == 0:
        print(text, end="")


def _submit(comm: MPI.Intracomm, options: argparse.Namespace) -> None:
    from mpirecon.case.load import load_case
    from mpirecon.spectral.decomposition import process_grid
    from mpirecon.submit import Job, script, submit

    def write_and_submit() -> None:
        tasks = options.nodes if options.tasks is None else options.tasks
        job = Job(
            options.nodes, tasks, options.time, options.partition, options.account, options.launcher
        )
        path = examples.find_case(options.case)
        # Mistakes in the case should not wait in the queue.
        process_grid(tuple(load_case(path, options.set).model.grid), tasks)
        passed_on = [*(f"--set={each}" for each in options.set), *["--fresh"] * options.fresh]
        out = _out(options, path)
        text = script(job, _name(path), path, out, passed_on)
        if not (options.print or shutil.which("sbatch")):
            raise Failure("sbatch is not found. Load SLURM, or add --print to see the script.")
        print(text if options.print else submit(text, out), end="")

    on_root(comm, write_and_submit)


def _name(case: Path) -> str:
    return case.resolve().parent.name if case.stem == "case" else case.stem


def _out(options: argparse.Namespace, case: Path) -> Path:
    default = Path("results", _name(case) + "-truth" * (options.command == "simulate"))
    return Path(options.out or default)


def _example(comm: MPI.Intracomm, options: argparse.Namespace) -> None:
    text = examples.text(options.name) if options.name else examples.listing()
    if comm.rank == 0:
        print(text, end="")


def _doctor(comm: MPI.Intracomm, options: argparse.Namespace) -> None:
    try:
        from mpirecon.report.doctor import examine
    except ImportError as error:
        raise Failure(f"A library is missing or broken: {error}. Run tools/setup.") from None

    examine(comm, lambda line: print(line, flush=True) if comm.rank == 0 else None)
    check_launcher()
