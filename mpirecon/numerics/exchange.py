"""The global transpose between two passes of a transform."""

import numpy as np
from mpi4py import MPI

from mpirecon.numerics.jit import Complex, Integer


def padded(run: int | Integer) -> Integer:
    """Runs that are a power of two apart would all compete for the same few lines of cache."""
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
        self._near_sizes, self._far_sizes = outer * my_a * near_runs, outer * a * far_run
        own_size = self._far_sizes[comm.rank]
        self._near_sizes[comm.rank] = self._far_sizes[comm.rank] = 0
        sizes = np.array([self._near_sizes, self._far_sizes])
        self._near_offsets, self._far_offsets = fields * (sizes.cumsum(axis=1) - sizes)
        near_end, far_end = fields * sizes.sum(axis=1).cumsum()
        self.buffer: Complex = np.zeros(far_end + fields * own_size, np.complex128)
        self._near, self._far = self.buffer[:near_end], self.buffer[near_end:far_end]

        near_firsts, far_firsts = self._near_offsets.copy(), near_end + self._far_offsets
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
        self._comm.Alltoallv(*self._sides(count))

    def to_near(self, count: int) -> None:
        self._comm.Alltoallv(*self._sides(count)[::-1])

    def _sides(self, count: int) -> list[tuple[Complex, tuple[list[int], list[int]]]]:
        return [
            (self._near, ((count * self._near_sizes).tolist(), self._near_offsets.tolist())),
            (self._far, ((count * self._far_sizes).tolist(), self._far_offsets.tolist())),
        ]
