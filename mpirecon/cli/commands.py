"""The command line. Commands import what they need, so that the light ones start at once."""

import argparse
import io
import sys
import traceback
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from mpirecon import examples
from mpirecon.cli.arguments import parser
from mpirecon.errors import BadInput, Failure, Stopped
from mpirecon.io.outputs.ending import write_ending
from mpirecon.parallel import check_launcher, on_root
from mpirecon.signals import noted_signals

if TYPE_CHECKING:
    from mpirecon.config.case import Case


def main(arguments: Sequence[str], comm: MPI.Intracomm = MPI.COMM_WORLD) -> int:
    """Carry out one command line, and return its exit code."""
    if list(arguments[:1]) == ["supervise"]:  # it must not call MPI
        from mpirecon.cli.submit import supervisor

        return supervisor.main(arguments)
    ending_file, code = None, 0
    try:
        with nullcontext() if comm.rank == 0 else redirect_stdout(io.StringIO()):
            options = parser().parse_args(arguments)
        ending_file = getattr(options, "ending_file", None)
        _COMMANDS[options.command](comm, options)
    except Failure as failure:
        if comm.rank == 0 and not isinstance(failure, Stopped):
            print(f"Error: {failure}", file=sys.stderr, flush=True)
        code = failure.exit_code
    except KeyboardInterrupt:
        return _abort(comm, "Interrupted.", ending_file)
    except MemoryError:
        return _abort(comm, "Error: out of memory. Use a coarser grid, or more nodes.", ending_file)
    except MPI.Exception as error:  # no ending is noted, so that a job goes on as after a kill
        return _abort(comm, f"Error: MPI has failed, as it does when a rank is lost: {error}", None)
    except Exception:
        report = f"{traceback.format_exc()}Error: a fault in mpirecon. Please report it."
        return _abort(comm, report, ending_file)
    if comm.rank == 0 and ending_file:
        write_ending(ending_file, code)
    if code:
        comm.Barrier()  # mpirun kills the rest as soon as one rank has failed
    return code


def _abort(comm: MPI.Intracomm, message: str, ending_file: Path | None) -> int:
    """End all ranks: the others may be waiting for this one, and would wait for ever."""
    print(message, file=sys.stderr, flush=True)
    if ending_file:
        write_ending(ending_file, 1)
    if comm.size > 1:
        comm.Abort(1)
    return 1


def _run(comm: MPI.Intracomm, options: argparse.Namespace) -> None:
    with noted_signals() as signals:  # before the imports, which can be slow
        from mpirecon.cli.drawing import execute_and_draw
        from mpirecon.cli.screen import screen
        from mpirecon.config.load import load_case
        from mpirecon.run.execute import RunRequest

        check_launcher()
        path = on_root(comm, lambda: examples.find_case(options.case))
        case = on_root(comm, lambda: load_case(path, options.set))
        request = RunRequest(
            options.command, case, _out(options, path), options.fresh, options.wall_time
        )
        with screen(comm.rank) as display:
            execute_and_draw(comm, request, signals, display)


def _check(comm: MPI.Intracomm, options: argparse.Namespace) -> None:
    from mpirecon.cli.check import text_of
    from mpirecon.config.check import check_case
    from mpirecon.config.load import load_case
    from mpirecon.config.plan import BuildRequest

    case = on_root(comm, lambda: load_case(examples.find_case(options.case), options.set))
    text = text_of(check_case(comm, BuildRequest(case), options.ranks))
    if comm.rank == 0:
        print(text, end="")


def _plot(comm: MPI.Intracomm, options: argparse.Namespace) -> None:
    def draw() -> None:
        from mpirecon.cli.figures.pages import draw_all

        print("\n".join(map(str, draw_all(options.folder, options.slice))))

    on_root(comm, draw)


def _sweep(comm: MPI.Intracomm, options: argparse.Namespace) -> None:
    with noted_signals() as signals:
        from mpirecon.cli.sweep.plan import plan_sweep
        from mpirecon.cli.sweep.runs import run_sweep

        check_launcher()
        path = on_root(comm, lambda: examples.find_case(options.case))
        out = _out(options, path)
        sweep = on_root(comm, lambda: plan_sweep(path, options.set, options.vary, out))
        if _is_job(options):
            cases = [each.case for each in sweep.combinations]
            own = [*(f"--vary={each}" for each in options.vary), *["--fresh"] * options.fresh]
            own += [f"--wall-time={options.wall_time}s"] * bool(options.wall_time)
            on_root(comm, lambda: _hand_to_slurm("sweep", options, path, cases, own))
        else:
            run_sweep(
                comm, sweep, options.ranks, options.only, options.fresh, options.wall_time, signals
            )


def _scaling(comm: MPI.Intracomm, options: argparse.Namespace) -> None:
    from mpirecon.cli.scaling.series import DEFAULT_CASE, default_settings, rank_counts
    from mpirecon.cli.scaling.study import run_study
    from mpirecon.config.load import load_case

    check_launcher()
    ranks = max(1, _tasks(options)) if _is_job(options) else comm.size
    most = rank_counts(options.ranks, ranks, ranks)[-1]
    if options.case is None:
        path = examples.paths()[DEFAULT_CASE]
        options.set = [*default_settings(most), *options.set]
    else:
        path = on_root(comm, lambda: examples.find_case(options.case))
    case = on_root(comm, lambda: load_case(path, options.set))
    if _is_job(options):
        own = [f"--steps={options.steps}"]
        own += [f"--ranks={','.join(map(str, options.ranks))}"] if options.ranks else []
        on_root(comm, lambda: _hand_to_slurm("scaling", options, path, [], own))
    else:
        out = _out(options, path)
        run_study(comm, case, options.ranks, options.steps, out, partial(print, flush=True))


def _submit(comm: MPI.Intracomm, options: argparse.Namespace) -> None:
    from mpirecon.config.load import load_case

    path = on_root(comm, lambda: examples.find_case(options.case))
    case = on_root(comm, lambda: load_case(path, options.set))
    on_root(comm, lambda: _hand_to_slurm("run", options, path, [case], ["--fresh"] * options.fresh))


def _is_job(options: argparse.Namespace) -> bool:
    """Whether a command that may also run here is meant for SLURM."""
    if options.submit or options.print:
        return True
    if (options.nodes, options.tasks, options.partition, options.account) != (1, *[None] * 3):
        raise BadInput("--nodes, --tasks, --partition and --account are for a job. Add --submit.")
    return False


def _tasks(options: argparse.Namespace) -> int:
    return int(options.nodes if options.tasks is None else options.tasks)


def _hand_to_slurm(
    command: str,
    options: argparse.Namespace,
    path: Path,
    cases: Sequence["Case"],
    own_options: Sequence[str],
) -> None:
    """Submit or print a job, each of whose `cases` must fit on all its ranks."""
    from mpirecon.cli.submit.script import Job, JobScript
    from mpirecon.numerics.decomposition import process_grid

    tasks = _tasks(options)
    job = Job(
        options.nodes, tasks, options.time, options.partition, options.account, options.launcher
    )
    for case in cases:  # mistakes should not wait in the queue
        if case.model.grid:  # or the run chooses it
            process_grid(tuple(case.model.grid), tasks)
    passed_on = [*(f"--set={each}" for each in options.set), *own_options]
    combinations = len(cases) * (command == "sweep")
    out = _out(options, path)
    script = JobScript(job, command, _name(path), path, out, passed_on, combinations)
    print(script.text() if options.print else script.submit(), end="")


def _name(case: Path) -> str:
    return case.resolve().parent.name if case.stem == "case" else case.stem


def _out(options: argparse.Namespace, case: Path) -> Path:
    suffixes = {"simulate": "-truth", "sweep": "-sweep", "scaling": "-scaling"}
    return Path(options.out or Path("results", _name(case) + suffixes.get(options.command, "")))


def _example(comm: MPI.Intracomm, options: argparse.Namespace) -> None:
    text = examples.text(options.name) if options.name else examples.listing()
    if comm.rank == 0:
        print(text, end="")


def _doctor(comm: MPI.Intracomm, options: argparse.Namespace) -> None:
    try:
        from mpirecon.cli.doctor import examine
    except ImportError as error:
        raise Failure(f"A library is missing or broken: {error}. Run tools/setup.") from None

    examine(comm, options.out, lambda line: print(line, flush=True) if comm.rank == 0 else None)
    check_launcher()


_COMMANDS = {
    "run": _run,
    "simulate": _run,
    "check": _check,
    "plot": _plot,
    "sweep": _sweep,
    "scaling": _scaling,
    "submit": _submit,
    "example": _example,
    "doctor": _doctor,
}
