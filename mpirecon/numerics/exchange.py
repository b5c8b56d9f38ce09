"""The global transpose between two passes of a transform."""

import numpy as np
from mpi4py import MPI

from mpirecon import collectives
from mpirecon.numerics.jit import Complex, Integer

# As Alltoallv takes it: a buffer, with the size and the offset of each rank's piece.
_Side = tuple[Complex, tuple[list[int], list[int]]]


def padded(run: int | Integer) -> Integer:
    """The room for a run of so many numbers. Runs a power of two apart would share cache lines."""
    return np.asarray(run + 4 * (run % 64 == 0))


class Exchange:
    """Turns fields of shape (outer, my a, all b, inner) into (outer, all a, my b, inner) and back.

    The first is the *near* side, toward Fourier space, and the second the *far* side. Neither is
    ever one array. Both consist of a piece for each rank, laid out as it travels, which the passes
    read and write in place through tables of where each run of numbers starts. So nothing is
    packed, all fields go in one contiguous message, and this rank's own piece does not move.
    """

    def __init__(
        self, comm: MPI.Intracomm, fields: int, outer: int, my_a: int, my_b: int, inner: int
    ) -> None:
        self._comm = comm
        a, b = np.array(comm.allgather((my_a, my_b))).T
        near_runs, far_run = padded(b * inner), padded(my_b * inner)
        # One field's share of each piece.
        near_sizes, far_sizes = outer * my_a * near_runs, outer * a * far_run
        own_size = far_sizes[comm.rank]
        near_sizes[comm.rank] = far_sizes[comm.rank] = 0
        sizes = np.array([near_sizes, far_sizes])
        near_offsets, far_offsets = fields * (sizes.cumsum(axis=1) - sizes)
        near_end, far_end = fields * sizes.sum(axis=1).cumsum()
        self.buffer: Complex = np.zeros(far_end + fields * own_size, np.complex128)
        near, far = self.buffer[:near_end], self.buffer[near_end:far_end]
        self._sides_by_count: list[tuple[_Side, _Side]] = [
            (
                (near, ((count * near_sizes).tolist(), near_offsets.tolist())),
                (far, ((count * far_sizes).tolist(), far_offsets.tolist())),
            )
            for count in range(fields + 1)
        ]
        self._has_peers = comm.size > 1
        largest = comm.allreduce(max(near.nbytes, far.nbytes), op=MPI.MAX)
        self._fits_one_call = largest <= collectives.LARGEST_MESSAGE

        near_firsts, far_firsts = near_offsets.copy(), near_end + far_offsets
        near_firsts[comm.rank] = far_firsts[comm.rank] = far_end
        # Rank r has the b from bounds[r] on. near_starts[field, outer × my a, r] is its run.
        self.bounds: Integer = np.r_[0, b.cumsum()]
        runs = np.arange(fields * outer * my_a).reshape(fields, -1, 1)
        self.near_starts: Integer = near_firsts + runs * near_runs
        # far_starts[field, outer, a] is the run of my b × inner.
        pieces = [
            first + far_run * np.arange(fields * outer * count).reshape(fields, outer, count)
            for first, count in zip(far_firsts, a, strict=True)
        ]
        self.far_starts: Integer = np.concatenate(pieces, axis=2)
        self._inner = inner

    def near_rows(self) -> Integer:
        """[field, outer × my a, b] is where that row of `inner` numbers starts."""
        owner = np.repeat(np.arange(self._comm.size), np.diff(self.bounds))
        within = np.arange(len(owner)) - self.bounds[owner]
        return np.ascontiguousarray(self.near_starts[:, :, owner] + within * self._inner)

    def to_far(self, count: int) -> None:
        """Move the first `count` fields from the near side to the far side."""
        if self._has_peers:
            self._move(*self._sides(count))

    def to_near(self, count: int) -> None:
        """Move the first `count` fields from the far side to the near side."""
        if self._has_peers:
            self._move(*self._sides(count)[::-1])

    def _sides(self, count: int) -> tuple[_Side, _Side]:
        return self._sides_by_count[count]

    def _move(self, source: _Side, target: _Side) -> None:
        if self._fits_one_call:
            self._comm.Alltoallv(source, target)
        else:
            collectives.exchange_in_pairs(self._comm, _by_rank(source), _by_rank(target))


def _by_rank(side: _Side) -> list[Complex]:
    values, (sizes, offsets) = side
    return [values[offset : offset + size] for size, offset in zip(sizes, offsets, strict=True)]
