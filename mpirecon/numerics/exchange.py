"""The global transpose between two passes of a transform."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from mpirecon import collectives
from mpirecon.numerics.blocks import aligned_zeros, pitch
from mpirecon.numerics.jit import Complex, Integer
from mpirecon.numerics.shared_memory import shared_zeros
from mpirecon.parallel import ranks_of_node

# While one chunk is worked on, the next is on its way here and the last on its way back.
CHUNKS_IN_FLIGHT = 3

_TO_FAR, _TO_NEAR, _MEETING = range(3)  # the tags of messages
_NOTHING = bytearray()


class Chunk(NamedTuple):
    """This rank's values of b from `first` on. Its run of them for an a starts at

    buffer[starts[field, outer, a] + shifts[a]].
    """

    first: int
    length: int
    shifts: Integer

    def part(self, start: int, length: int) -> "Chunk":
        """What it has of `length` values from its value number `start` on."""
        start = min(start, self.length)
        return Chunk(self.first + start, min(length, self.length - start), self.shifts + start)


class _Transfer(NamedTuple):
    """What one chunk moves between this rank and a rank of another node, as (field, line, b)."""

    rank: int
    near: Complex  # that rank's b in this rank's lines
    packed: Complex  # the same, contiguous
    far: Complex  # this rank's b in that rank's lines


class Exchange:
    """Lets fields of shape (outer, my a, all b) be worked on as (outer, all a, my b).

    The first is the *near* side, toward Fourier space: the array `near`, of shape
    (field, outer × my a, at least all b). The second is the *far* side, which exists only as a
    table of where each run of numbers starts. For the lines of this rank, and of the others on its
    node, the table points into their near sides, so nothing is copied. The lines of other nodes
    come and go in messages, a chunk of `width` values of b at a time, while another is worked on.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        shape: tuple[int, int, int, int],
        width: int,
        dtype: np.dtype[Any],
    ) -> None:
        """`shape` is (fields, outer, my a, my b)."""
        self._comm, (fields, outer, my_a, my_b) = comm, shape
        a, b = np.array(comm.allgather((my_a, my_b))).T
        b_firsts, firsts = b.cumsum() - b, range(0, b.max(), width)
        row, slots = pitch(b.sum()), min(CHUNKS_IN_FLIGHT, len(firsts))

        def room(neighbours: list[int]) -> int:
            return int(
                fields * outer * (my_a * row + slots * width * np.delete(a, neighbours).sum())
            )

        self.buffer, origins = _node_buffer(comm, room, dtype)
        ring, own = list(origins), list(origins).index(comm.rank)
        distances = [2**i for i in range((len(ring) - 1).bit_length())]
        self._partners = [(ring[(own + d) % len(ring)], ring[own - d]) for d in distances]
        end = origins[comm.rank] + fields * outer * my_a * row
        self.near: Complex = self.buffer[origins[comm.rank] : end].reshape(fields, -1, row)

        starts, shifts = [], []
        self._transfers: list[list[_Transfer]] = [[] for _ in firsts]
        for rank, lines in enumerate(outer * a):
            runs = np.arange(fields * lines).reshape(fields, outer, -1)
            if rank in origins:
                starts.append(origins[rank] + b_firsts[comm.rank] + runs * row)
                shifts.append(np.array(firsts))
                continue
            starts.append(end + runs * width)
            shifts.append(np.arange(len(firsts)) % slots * runs.size * width)
            far = self.buffer[end : (end := end + slots * runs.size * width)]
            far = far.reshape(slots, fields, lines, width)
            packed = np.zeros((slots, fields, outer * my_a, width), dtype)
            theirs = self.near[:, :, b_firsts[rank] : b_firsts[rank] + b[rank]]
            for number, first in enumerate(firsts):
                near, slot = theirs[:, :, first : first + width], number % slots
                self._transfers[number].append(_Transfer(rank, near, packed[slot], far[slot]))
        self.starts: Integer = np.concatenate(starts, axis=2)
        self._chunks = [
            Chunk(min(first, my_b), min(max(my_b - first, 0), width), np.repeat(shift, a))
            for first, shift in zip(firsts, np.transpose(shifts), strict=True)
        ]

    def chunks(self, inward: int, outward: int) -> Iterable[Chunk]:
        """Bring the first `inward` fields to the far side, and take the first `outward` back.

        All ranks get the same number of chunks, of which the last may be empty. A chunk is on the
        far side until the next is asked for, and all are back on the near side after the last.
        """
        return self._exchanged_chunks(inward, outward) if self._comm.size > 1 else self._chunks

    def _exchanged_chunks(self, inward: int, outward: int) -> Iterator[Chunk]:
        self._meet_neighbours()  # who must be done with their near sides
        if self._transfers[0]:
            yield from self._travelling_chunks(inward, outward)
        else:
            yield from self._chunks
        self._meet_neighbours()

    def _meet_neighbours(self) -> None:
        """A barrier for the ranks that share the buffer, with no communicator to be freed."""
        for target, source in self._partners:
            self._comm.Sendrecv(_NOTHING, target, _MEETING, _NOTHING, source, _MEETING)

    def _travelling_chunks(self, inward: int, outward: int) -> Iterator[Chunk]:
        coming = {0: self._start_to_far(0, inward)}
        going: dict[int, list[MPI.Request]] = {}
        for number, chunk in enumerate(self._chunks):
            if (oldest := number + 1 - CHUNKS_IN_FLIGHT) in going:
                self._finish_to_near(oldest, outward, going.pop(oldest))
            if number + 1 < len(self._chunks):
                coming[number + 1] = self._start_to_far(number + 1, inward)
            MPI.Request.Waitall(coming.pop(number))
            yield chunk
            going[number] = self._start(number, outward, _TO_NEAR)
        for number, requests in going.items():
            self._finish_to_near(number, outward, requests)

    def _start_to_far(self, number: int, fields: int) -> list[MPI.Request]:
        for _, near, packed, _ in self._transfers[number]:
            packed[:fields, :, : near.shape[2]] = near[:fields]
        return self._start(number, fields, _TO_FAR)

    def _finish_to_near(self, number: int, fields: int, requests: list[MPI.Request]) -> None:
        MPI.Request.Waitall(requests)
        for _, near, packed, _ in self._transfers[number]:
            near[:fields] = packed[:fields, :, : near.shape[2]]

    def _start(self, number: int, fields: int, way: int) -> list[MPI.Request]:
        requests = []
        transfers = self._transfers[number]
        # Each rank begins with the next one up, so that not all send to the same one at once.
        above = sum(transfer.rank < self._comm.rank for transfer in transfers)
        for rank, _, packed, far in transfers[above:] + transfers[:above]:
            sent, received = (packed, far) if way == _TO_FAR else (far, packed)
            requests += collectives.start_swap(
                self._comm, rank, sent[:fields], received[:fields], way
            )
        return requests


def _node_buffer(
    comm: MPI.Intracomm, room: Callable[[list[int]], int], dtype: np.dtype[Any]
) -> tuple[Complex, dict[int, int]]:
    """A buffer, and where in it the part of each rank that shares it begins.

    `room` gives the size of this rank's part, if those ranks share it.
    """
    if comm.size > 1:
        node = ranks_of_node(comm)
        neighbours = node.allgather(comm.rank)
        shared = shared_zeros(node, room(neighbours), dtype) if node.size > 1 else None
        node.Free()
        if shared:
            return shared[0], dict(zip(neighbours, shared[1], strict=True))
    return aligned_zeros((room([comm.rank]),), dtype), {comm.rank: 0}
