"""The nodes of a communicator: their ranks, and the speed of the links between them."""

import statistics
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from mpirecon.collectives import idle_barrier
from mpirecon.parallel import ranks_of_node

_MESSAGE_BYTES = 2**23
_ROUND_TRIPS = 5


class Node(NamedTuple):
    """The ranks that share memory."""

    name: str
    first_rank: int
    ranks: int


class Link(NamedTuple):
    """What one rank of a node gets through to one rank of another."""

    bytes_per_second: float
    latency: float  # in seconds, one way
    names: tuple[str, str]


def nodes_of(comm: MPI.Intracomm) -> list[Node]:
    """In the order of their first ranks. All ranks must call it."""
    shared = ranks_of_node(comm)
    own = Node(MPI.Get_processor_name(), comm.rank, shared.size) if shared.rank == 0 else None
    shared.Free()
    return [node for node in comm.allgather(own) if node]


def describe_nodes(nodes: list[Node]) -> str:
    """Their names, grouped by how many ranks they have."""
    names = defaultdict(list)
    for node in nodes:
        names[node.ranks].append(node.name)
    groups = (f"{ranks} rank(s) on {', '.join(each)}" for ranks, each in names.items())
    return f"{len(nodes)}: {'; '.join(groups)}"


def measure_links(comm: MPI.Intracomm, nodes: list[Node]) -> list[Link]:
    """From each node to the next, around a ring, one at a time. All ranks must call it."""
    ring = list(zip(nodes, [*nodes[1:], nodes[0]], strict=True))
    own = []
    for one, other in ring if len(nodes) > 2 else ring[: len(nodes) - 1]:
        if comm.rank in (one.first_rank, other.first_rank):
            peer = one.first_rank + other.first_rank - comm.rank
            latency, seconds = (_one_way(comm, peer, size) for size in (1, _MESSAGE_BYTES))
            if comm.rank < peer:
                own.append(Link(_MESSAGE_BYTES / seconds, latency, (one.name, other.name)))
        idle_barrier(comm)
    return [link for links in comm.allgather(own) for link in links]


def describe_links(links: list[Link]) -> str:
    """The slowest, which sets the pace of a transform, and the median if there are several."""
    slowest = min(links)
    text = (
        f"{slowest.bytes_per_second / 1e9:.3g} GB/s and {slowest.latency * 1e6:.1f} microseconds "
        f"between {' and '.join(slowest.names)}"
    )
    median = statistics.median(link.bytes_per_second for link in links) / 1e9
    return text + f", the slowest of {len(links)} links; median {median:.3g} GB/s" * (
        len(links) > 1
    )


def _one_way(comm: MPI.Intracomm, peer: int, size: int) -> float:
    """Half the seconds of the quickest round trip of so many bytes."""
    message, seconds = np.zeros(size, np.uint8), []
    for _ in range(_ROUND_TRIPS):
        started = MPI.Wtime()
        if comm.rank < peer:
            comm.Send(message, peer)
        comm.Recv(message, peer)
        if comm.rank > peer:
            comm.Send(message, peer)
        seconds.append(MPI.Wtime() - started)
    return min(seconds) / 2
