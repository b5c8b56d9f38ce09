"""The Python interface. All ranks of a communicator make each call, with equal arguments."""

import json
import os
import tempfile
import time
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
from mpi4py import MPI
from numpy.typing import NDArray

from mpirecon import cli, examples
from mpirecon.cli.check import text_of
from mpirecon.cli.drawing import execute_and_draw
from mpirecon.cli.screen import screen
from mpirecon.config import load
from mpirecon.config.case import Case
from mpirecon.config.check import check_case
from mpirecon.config.plan import BuildRequest
from mpirecon.errors import BadInput, Failure
from mpirecon.io.outputs.files import check_version
from mpirecon.parallel import agreed, check_launcher, on_root
from mpirecon.parts.attachments import Attachments, detach
from mpirecon.run.execute import RunRequest, execute
from mpirecon.run.folder import Folder
from mpirecon.signals import noted_signals

PathName = str | os.PathLike[str]
# A table with the keys of a case file, the path of such a file, or an example's name.
CaseLike = Mapping[str, Any] | PathName


class Result(Mapping[str, NDArray[Any]]):
    """A finished run. `result["force"]` reads that dataset, whole, on the rank that asks.

    Attributes:
        summary (dict): The contents of summary.json.
        warnings (list[str]): The reasons not to believe the result. A good run has none.
        folder (Path): The output folder.
        path (Path): Its result.h5, or the truth.h5 of a simulation.
    """

    def __init__(self, folder: PathName) -> None:
        names = Folder(Path(folder).absolute())
        self.folder = names.path
        self.path = names.result if names.result.exists() else names.truth
        self.summary = names.stored_summary()
        if self.summary.get("status") != "finished" or not self.path.exists():
            raise BadInput(f"{folder} holds no finished run. Run its case to the end first.")
        check_version(names.summary, self.summary["format_version"])
        self.warnings: list[str] = self.summary["warnings"]
        self._scratch: tempfile.TemporaryDirectory[str] | None = None

    def __getitem__(self, name: str) -> NDArray[Any]:
        with h5py.File(self.path, "r", locking=False) as file:
            values: NDArray[Any] = file[name][...]
        return values

    def __iter__(self) -> Iterator[str]:
        with h5py.File(self.path, "r", locking=False) as file:
            return iter(list(file))

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __repr__(self) -> str:
        return f"Result({str(self.folder)!r})"


def load_case(case: PathName, settings: Sequence[str] = ()) -> dict[str, Any]:
    """A case file or example as a table to change, after any `--set` settings."""
    path = examples.find_case(os.fspath(case))
    return load.load_case(path, settings).as_table(only_given=True)


def reconstruct(
    case: CaseLike,
    out: PathName | None = None,
    *,
    comm: MPI.Intracomm | None = None,
    fresh: bool = False,
    wall_time: float | None = None,
    quiet: bool = False,
) -> Result:
    """Recover the force, as `mpirecon run` does. A run that is already in `out` is resumed.

    Args:
        case: A dict with the keys of a case file, the path of such a file, or an example's name.
        out: The output folder. With none, the files last as long as the Result.
        comm: The ranks that take part. It must be given under `mpirun`.
        fresh: Whether to replace the run that is in `out`.
        wall_time: The seconds within which to stop with a checkpoint.
        quiet: Whether to print only warnings.

    Raises:
        BadInput: If the case or its data cannot be used.
        BlowUp: If the numbers blew up.
        Stopped: If it stopped early. The same call then resumes it.
    """
    return _execute("run", case, out, _communicator(comm), fresh, wall_time, quiet)


def simulate(
    case: CaseLike,
    out: PathName | None = None,
    *,
    comm: MPI.Intracomm | None = None,
    fresh: bool = False,
    wall_time: float | None = None,
    quiet: bool = False,
) -> Result:
    """Run the truth alone, as `mpirecon simulate` does, with the arguments of `reconstruct`.

    The Result holds the truth, and its folder the observations.
    """
    return _execute("simulate", case, out, _communicator(comm), fresh, wall_time, quiet)


def check(
    case: CaseLike,
    *,
    ranks: int | None = None,
    comm: MPI.Intracomm | None = None,
    quiet: bool = False,
) -> dict[str, Any]:
    """Validate a case for so many `ranks`, as `mpirecon check` does, and return its figures."""
    with _own_copy(_communicator(comm)) as own:
        figures = check_case(own, BuildRequest(*_read(own, case)), ranks)
        if own.rank == 0 and not quiet:
            print(text_of(figures), end="")
    return figures


def command(arguments: Sequence[PathName], *, comm: MPI.Intracomm | None = None) -> int:
    """Any command line, as a list of words. Returns its exit code."""
    with _own_copy(_communicator(comm)) as own:
        return cli.main([os.fspath(word) for word in arguments], own)


def _execute(
    name: str,
    case: CaseLike,
    out: PathName | None,
    comm: MPI.Intracomm,
    fresh: bool,
    wall_time: float | None,
    quiet: bool,
) -> Result:
    if out is None and comm.size > 1:
        raise BadInput("On several ranks, give `out`: a folder that all of them can reach.")
    if wall_time is not None and not (isinstance(wall_time, int | float) and wall_time > 0):
        raise BadInput(f"wall_time = {wall_time!r} is not a number of seconds above 0.")
    started = time.monotonic()
    scratch = tempfile.TemporaryDirectory(prefix="mpirecon-") if out is None else None
    folder = Path(scratch.name if scratch else out or ".")
    with _own_copy(comm) as own, noted_signals() as signals:
        checked, attachments = _read(own, case)
        request = RunRequest(
            name, checked, own.bcast(folder), fresh, wall_time, started, attachments
        )
        with screen(own.rank, quiet) as display:
            (execute if scratch else execute_and_draw)(own, request, signals, display)
        result = on_root(own, lambda: Result(request.out))
    result._scratch = scratch
    return result


def _communicator(comm: MPI.Intracomm | None) -> MPI.Intracomm:
    if comm is None and MPI.COMM_WORLD.size > 1:
        raise BadInput(
            "This script runs on several ranks, so say which take part: comm=MPI.COMM_WORLD for "
            "all together, or comm=MPI.COMM_SELF for each alone."
        )
    check_launcher()
    return MPI.COMM_SELF if comm is None else comm


@contextmanager
def _own_copy(comm: MPI.Intracomm) -> Iterator[MPI.Intracomm]:
    """Keeps our messages apart from the caller's. A fault on one rank must not hang the others."""
    own = comm.Dup()
    try:
        yield own
    except Failure:
        raise
    except BaseException:
        if comm.size > 1:
            traceback.print_exc()
            comm.Abort(1)
        raise
    finally:
        own.Free()


def _read(comm: MPI.Intracomm, case: CaseLike) -> tuple[Case, Attachments]:
    if isinstance(case, str | os.PathLike):
        return on_root(comm, lambda: load.load_case(examples.find_case(os.fspath(case)))), {}
    if not isinstance(case, Mapping):
        raise BadInput(f"A case is a dict, a path or an example's name, not {type(case).__name__}.")
    with agreed(comm):
        table, attachments = detach(case)
        checked = load.validate(table, attachments=attachments)
    text = json.dumps(table, sort_keys=True)
    if comm.allreduce(text != comm.bcast(text)):
        raise BadInput("The ranks were given different cases. Give all the same keys and arrays.")
    return on_root(comm, lambda: load.located(checked, lambda key: [Path.cwd()])), attachments
