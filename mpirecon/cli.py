"""The command line. Commands import what they need, so that the light ones start at once."""

import argparse
import io
import sys
import traceback
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import NoReturn

from mpi4py import MPI

from mpirecon import __version__, examples
from mpirecon.errors import BadInput, Failure
from mpirecon.parallel import check_launcher, on_root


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
        add("run", "reconstruct the force"),
        add("simulate", "run the truth alone, and store its observations"),
    ):
        command.add_argument("case", metavar="CASE", help="a TOML file, or an example's name")
        command.add_argument(
            "--out", metavar="DIR", type=Path, help="the output folder (default: under results/)"
        )
        command.add_argument(
            "--set",
            metavar="KEY=VALUE",
            action="append",
            default=[],
            help="change a key of the case, as in observations.modes=6; may be repeated",
        )
        command.add_argument(
            "--fresh", action="store_true", help="replace another case's results in DIR"
        )
        command.set_defaults(action=_run)
    example = add("example", "list the examples, or print one as a case file")
    example.add_argument("name", metavar="NAME", nargs="?")
    example.set_defaults(action=_example)
    add("doctor", "report on MPI, FFTW and HDF5, and try them").set_defaults(action=_doctor)
    return parser


def main(arguments: Sequence[str], comm: MPI.Intracomm = MPI.COMM_WORLD) -> int:
    try:
        with nullcontext() if comm.rank == 0 else redirect_stdout(io.StringIO()):
            options = _parser().parse_args(arguments)
        options.action(comm, options)
    except Failure as failure:
        if comm.rank == 0:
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
    from mpirecon.case.load import load_case
    from mpirecon.report.screen import screen
    from mpirecon.run.execute import execute

    check_launcher(comm)
    path = on_root(comm, lambda: examples.find_case(options.case))
    case = on_root(comm, lambda: load_case(path, options.set))
    name = path.resolve().parent.name if path.stem == "case" else path.stem
    out = options.out or Path("results", name + "-truth" * (options.command == "simulate"))
    with screen(comm.rank) as display:
        execute(comm, options.command, case, out, options.fresh, display)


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
    check_launcher(comm)
