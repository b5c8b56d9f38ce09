"""Two ways to get every rank's piece of an array into one file. They write the same bytes."""

import os
from collections.abc import Iterable, Iterator
from contextlib import chdir
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import h5py
from mpi4py import MPI

from mpirecon.errors import BadInput
from mpirecon.io.outputs.files import writing
from mpirecon.numerics.jit import Real
from mpirecon.parallel import agreed

SWITCH = "MPIRECON_WRITER"
# Far below the 2 GiB that one MPI call can move, and all that rank 0 holds of another's data.
PIECE_BYTES = 2**23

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
    return bool(h5py.get_config().mpi)


def writes_in_parallel() -> bool:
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
    file = None
    with agreed(comm), writing(path, advice):
        if in_parallel:
            # By its bare name: Open MPI overflows a buffer on a long path, and ROMIO takes
            # what comes before a colon for the name of a file system.
            with chdir(path.parent):
                file = h5py.File(path.name, "r+", driver="mpio", comm=comm)
        elif comm.rank == 0:
            file = h5py.File(path, "r+", locking=False)
    own_parts = _cut if in_parallel else partial(_through_root, comm)
    error = _store(file, (part for share in shares for part in own_parts(share)))
    with agreed(comm), writing(path, advice):
        if file is not None:
            with file:
                file.flush()  # under MPI-IO, this syncs what every node has written
        if error:
            raise error


def _store(file: h5py.File, parts: Iterable[Piece]) -> OSError | None:
    failure = None
    for dataset, leading, where, values in parts:
        try:
            file[dataset][*leading, *where] = values
        except OSError as error:
            failure = error
    return failure


def _cut(share: Share) -> Iterator[Piece]:
    for piece in share:
        height = max(1, PIECE_BYTES // piece.values[0].nbytes)
        for start in range(0, len(piece.values), height):
            values, first = piece.values[start : start + height], piece.where[0].start + start
            where = (slice(first, first + len(values)), *piece.where[1:])
            yield piece._replace(where=where, values=values)


def _through_root(comm: MPI.Intracomm, share: Share) -> Iterator[Piece]:
    """Every rank's parts, one at a time, on rank 0; nothing on the others."""
    if comm.rank > 0:
        for part in chain(_cut(share), [None]):
            comm.ssend(part, dest=0)
        return
    yield from _cut(share)
    for rank in range(1, comm.size):
        while (part := comm.recv(source=rank)) is not None:
            yield part
