"""Agreement between ranks, so that an error on one never leaves the others waiting."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar, cast

from mpi4py import MPI

from mpirecon.collectives import broadcast
from mpirecon.errors import Failure

T = TypeVar("T")


def on_root(comm: MPI.Intracomm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0 alone. Every rank gets its result, or its Failure."""
    result, failure = None, None
    if comm.rank == 0:
        try:
            result = work()
        except Failure as error:
            failure = error
    result, failure = broadcast(comm, (result, failure))
    if failure is not None:
        raise failure
    return cast(T, result)


@contextmanager
def agreed(comm: MPI.Intracomm) -> Iterator[None]:
    """Raise on every rank a Failure that some raised. The body must not communicate."""
    failure = None
    try:
        yield
    except Failure as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    if first < comm.size:
        raise comm.bcast(failure, root=first)


@contextmanager
def freeing(free: Callable[[], None]) -> Iterator[None]:
    """Call `free` on the way out, except after an exception that may be one rank's alone.

    Freeing is collective, so that rank would wait for the others.
    """
    failure = None
    try:
        yield
    except Failure as error:
        failure = error
    free()
    if failure is not None:
        raise failure


def ranks_of_node(comm: MPI.Intracomm) -> MPI.Intracomm:
    """A new communicator of the ranks that can share memory with this one, in the same order."""
    return MPI.Intracomm(comm.Split_type(MPI.COMM_TYPE_SHARED, key=comm.rank))


def rank_on_node(comm: MPI.Intracomm) -> int:
    """This rank's number among those that it shares memory with. All ranks must call it."""
    node = ranks_of_node(comm)
    rank = node.rank
    node.Free()
    return rank


def is_visible(path: Path) -> bool:
    """Whether this node sees a file that another has just made."""
    if not path.exists():
        with suppress(OSError):  # listing the folder makes NFS forget that the file was absent
            next(path.parent.iterdir(), None)
    return path.exists()


def launched_size() -> int | None:
    """How many processes the launcher says that it started, if there is a launcher."""
    for name in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"):
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    return None


def check_launcher() -> None:
    """Refuse to run as many copies of rank 0, which would all write the same files."""
    started = launched_size()
    if MPI.COMM_WORLD.size == 1 and started is not None and started > 1:
        raise Failure(
            f"The launcher started {started} processes, but MPI sees each alone: mpi4py uses "
            "another MPI than the launcher's. Use the mpirun of mpi4py's MPI (`mpirecon doctor` "
            "names it), or `srun --mpi=pmix` (for MPICH, `srun --mpi=pmi2`)."
        )
