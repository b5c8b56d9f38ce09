"""Two ways to get every rank's piece of an array into one file. They write the same bytes."""

import os
from collections.abc import Iterable, Iterator
from contextlib import chdir, contextmanager, nullcontext
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import h5py
from mpi4py import MPI

from mpirecon.errors import BadInput, Failure
from mpirecon.io.outputs.files import writing
from mpirecon.numerics.jit import Real
from mpirecon.parallel import agreed, is_visible

SWITCH = "MPIRECON_WRITER"
# Far below the 2 GiB that one MPI call can move, and all that rank 0 holds of another's data.
PIECE_BYTES = 2**23
# Open MPI adds a suffix to a path, in a buffer of 256 bytes.
_LONGEST_PATH = 200

NO_PARALLEL_HDF5 = (
    "This h5py has no MPI, so rank 0 writes for all. tools/setup builds one that writes in "
    "parallel."
)


class Piece(NamedTuple):
    """This rank's part of a dataset: dataset[*leading, *where] = values."""

    dataset: str
    leading: tuple[int, ...]
    where: tuple[slice, ...]
    values: Real


# This rank's pieces in one round of writing. Between two rounds, ranks may work together.
Share = list[Piece]


def has_parallel_hdf5() -> bool:
    """Whether h5py was built with MPI."""
    return bool(h5py.get_config().mpi)


def writes_in_parallel() -> bool:
    """Whether each rank writes its own part, or rank 0 writes for all."""
    choice = os.environ.get(SWITCH) or "parallel"
    if choice not in ("parallel", "rank0"):
        raise BadInput(f"{SWITCH} = {choice!r} is not known. Set it to parallel or rank0.")
    return choice == "parallel" and has_parallel_hdf5()


def fill_file(comm: MPI.Intracomm, path: Path, shares: Iterable[Share]) -> None:
    """Write into existing datasets. Every rank gives the same number of shares.

    The others may need it for the next share, so a rank whose write fails goes on through all of
    them before it says so.
    """
    in_parallel = comm.bcast(writes_in_parallel())
    advice = f"If this file system cannot do MPI-IO, set {SWITCH}=rank0." if in_parallel else ""
    if in_parallel:
        require_on_all_nodes(comm, path)
    file = None
    with agreed(comm), writing(path, advice):
        if in_parallel:
            with _name_for_mpi(path) as name:
                file = h5py.File(name, "r+", driver="mpio", comm=comm)
        elif comm.rank == 0:
            file = h5py.File(path, "r+", locking=False)
    own_parts = _small_parts if in_parallel else partial(_through_root, comm)
    error = _store(file, (part for share in shares for part in own_parts(share)))
    with agreed(comm), writing(path, advice):
        if file is not None:
            with _name_for_mpi(path) if in_parallel else nullcontext(), file:
                file.flush()  # under MPI-IO, this syncs what every node has written
        if error:
            raise error


def require_on_all_nodes(comm: MPI.Intracomm, path: Path) -> None:
    """Fail on all ranks unless they all see this file of rank 0's. MPI-IO would hang on it."""
    is_seen = is_visible(path)
    if comm.allreduce(not is_seen):
        blind = sorted({*comm.allgather("" if is_seen else MPI.Get_processor_name())} - {""})
        raise Failure(
            f"{path} was written by rank 0, but is not seen on {', '.join(blind)}. Choose an "
            "output folder on a file system that all nodes share."
        )


@contextmanager
def _name_for_mpi(path: Path) -> Iterator[str]:
    """A name by which MPI finds the file. It must hold at the close too, or lock files are left.

    Open MPI overflows a buffer on a long path, and ROMIO takes what comes before a colon for the
    name of a file system. Only then is the working folder changed, to give it the bare name.
    """
    if len(os.fsencode(path)) <= _LONGEST_PATH and ":" not in str(path):
        yield str(path)
    else:
        with chdir(path.parent):
            yield path.name


def _store(file: h5py.File, parts: Iterable[Piece]) -> OSError | None:
    """Write all the parts, and return the last failure."""
    failure = None
    for dataset, leading, where, values in parts:
        try:
            file[dataset][*leading, *where] = values
        except OSError as error:
            failure = error
    return failure


def _small_parts(share: Share, axis: int = 0) -> Iterator[Piece]:
    """The pieces, cut to at most PIECE_BYTES along `axis` and, if need be, along later ones."""
    for piece in share:
        if piece.values.nbytes <= PIECE_BYTES:
            yield piece
            continue
        length, where = piece.values.shape[axis], list(piece.where)
        where += [slice(None)] * (axis + 1 - len(where))
        first, height = where[axis].start or 0, max(1, PIECE_BYTES * length // piece.values.nbytes)
        for start in range(0, length, height):
            stop = min(start + height, length)
            where[axis] = slice(first + start, first + stop)
            values = piece.values[*[slice(None)] * axis, start:stop]
            yield from _small_parts([piece._replace(where=tuple(where), values=values)], axis + 1)


def _through_root(comm: MPI.Intracomm, share: Share) -> Iterator[Piece]:
    """Every rank's parts, one at a time, on rank 0; nothing on the others."""
    if comm.rank > 0:
        for part in chain(_small_parts(share), [None]):
            comm.ssend(part, dest=0)
        return
    yield from _small_parts(share)
    for rank in range(1, comm.size):
        while (part := comm.recv(source=rank)) is not None:
            yield part
