"""Collective operations on data of any size.

MPI before version 4 counts in 32 bits, and some of its transports fail on 2 GiB even where the
count fits. So whatever is larger than LARGEST_MESSAGE travels in pieces.
"""

import pickle
import time
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, TypeVar, cast

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

T = TypeVar("T")

# In bytes. No count or offset that MPI is given reaches further.
LARGEST_MESSAGE = 2**30
# In seconds.
_SHORTEST_NAP, _LONGEST_NAP = 1e-4, 0.02


def broadcast(comm: MPI.Intracomm, value: T, root: int = 0) -> T:
    """A copy of the root's `value` on every rank, the root included."""
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL) if comm.rank == root else b""
    size, whole = comm.bcast((len(data), data if len(data) < LARGEST_MESSAGE else None), root)
    if whole is None:
        whole = np.frombuffer(data, np.uint8) if comm.rank == root else np.empty(size, np.uint8)
        for piece in _pieces(whole):
            comm.Bcast(piece, root)
    return cast(T, pickle.loads(whole))


def sum_over_ranks(comm: MPI.Intracomm, values: NDArray[Any]) -> None:
    """Replace a contiguous array by the sum of all the ranks' arrays."""
    for piece in _pieces(values):
        comm.Allreduce(MPI.IN_PLACE, piece)


def all_to_all(comm: MPI.Intracomm, parts: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
    """Send parts[r] to rank r, and return what each rank has sent. Their shapes may differ."""
    forms = comm.alltoall([(part.shape, part.dtype) for part in parts])
    received = [np.empty(shape, dtype) for shape, dtype in forms]
    exchange_in_pairs(comm, parts, received)
    return received


def exchange_in_pairs(
    comm: MPI.Intracomm, sent: Sequence[NDArray[Any]], received: Sequence[NDArray[Any]]
) -> None:
    """Send sent[r] to rank r, and fill the contiguous received[r] from it."""
    for distance in range(comm.size):
        target, source = (comm.rank + distance) % comm.size, (comm.rank - distance) % comm.size
        pieces = _pieces(np.ascontiguousarray(sent[target])), _pieces(received[source])
        for outgoing, incoming in zip_longest(*pieces):
            comm.Sendrecv(
                outgoing,
                dest=MPI.PROC_NULL if outgoing is None else target,
                recvbuf=incoming,
                source=MPI.PROC_NULL if incoming is None else source,
            )


def start_swap(
    comm: MPI.Intracomm, rank: int, sent: NDArray[Any], received: NDArray[Any], tag: int
) -> list[MPI.Request]:
    """Start to send one contiguous array to a rank, and to fill another from it."""
    requests = [comm.Irecv(piece, rank, tag) for piece in _pieces(received)]
    return requests + [comm.Isend(piece, rank, tag) for piece in _pieces(sent)]


def idle_barrier(comm: MPI.Intracomm) -> None:
    """A barrier for long waits. MPI's own would keep a core busy that another rank may need."""
    request, nap = comm.Ibarrier(), _SHORTEST_NAP
    while not request.Test():
        time.sleep(nap)
        nap = min(1.2 * nap, _LONGEST_NAP)


def _pieces(values: NDArray[Any]) -> list[NDArray[Any]]:
    """Flat views of at most LARGEST_MESSAGE bytes."""
    assert values.flags.forc, "a copy would not be filled"
    flat, length = values.ravel(order="K"), LARGEST_MESSAGE // values.itemsize
    return [flat[start : start + length] for start in range(0, flat.size, length)]
