"""No count, offset or single write passes 2³¹: with the limits lowered, and once at full size."""

from pathlib import Path
from unittest import mock

import cases
import h5py
import numpy as np
import pytest
from helpers import assert_same, call_on_ranks, command_line, on_nodes_of, read, run
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

from mpirecon import cli, collectives
from mpirecon.io.outputs import writers
from mpirecon.io.outputs.layout import make_room, new_file
from mpirecon.numerics.box import Box
from mpirecon.parallel import on_root

LOW = 200
PAST_THE_LIMIT = 2**31 + 2**24


class Narrow(MPI.Intracomm):
    """Refuses more than LOW bytes, as an MPI with 32-bit counts refuses 2 GiB."""

    def Allreduce(self, source, target):
        assert target.nbytes <= LOW
        super().Allreduce(source, target)

    def Bcast(self, values, root):
        assert values.nbytes <= LOW
        super().Bcast(values, root)

    def Sendrecv(self, sent, **others):
        assert sent is None or sent.nbytes <= LOW
        super().Sendrecv(sent, **others)

    def bcast(self, value, root):
        assert len(MPI.pickle.dumps(value)) <= 2 * LOW
        return super().bcast(value, root)


def part(source, target):
    """Of many sizes, some empty, and not contiguous."""
    return (source + 1j * np.arange(70 * ((source + target) % 3))).reshape(7, -1).T


def communicate_in_pieces(comm):
    comm, ranks = Narrow(comm), range(comm.size)
    with mock.patch.object(collectives, "LARGEST_MESSAGE", LOW):
        assert on_root(comm, lambda: list(range(999))) == list(range(999))
        values = np.arange(99.0) + comm.rank
        collectives.sum_over_ranks(comm, values)
        assert values.tolist() == (comm.size * np.arange(99.0) + sum(ranks)).tolist()
        received = collectives.all_to_all(comm, [part(comm.rank, rank) for rank in ranks])
    return [np.array_equal(received[rank], part(rank, comm.rank)) for rank in ranks]


@pytest.mark.mpirun
@pytest.mark.parametrize("ranks", [1, 3])
def test_collectives_keep_below_the_limit(ranks):
    assert call_on_ranks(ranks, communicate_in_pieces) == [[True] * ranks] * ranks


def run_with_low_limits(comm, arguments):
    most_pieces, start_swap = 0, collectives.start_swap

    def counting(*arguments):
        nonlocal most_pieces
        requests = start_swap(*arguments)
        most_pieces = max(most_pieces, len(requests))
        return requests

    with (
        on_nodes_of(1),
        mock.patch.multiple(collectives, LARGEST_MESSAGE=LOW, start_swap=counting),
        mock.patch.object(writers, "PIECE_BYTES", LOW),
    ):
        return cli.main(arguments, comm), most_pieces > 2


@pytest.mark.mpirun
@pytest.mark.parametrize(("case", "ranks"), [(cases.navier_stokes(), 3), (cases.transport_3d(), 4)])
def test_a_run_with_low_limits_gives_the_same(case, ranks):
    arguments = command_line(case, "time.end=0.2")
    assert call_on_ranks(ranks, run_with_low_limits, arguments) == [(0, True)] * ranks
    assert_same(read("out/result.h5"), run(case, "time.end=0.2", out="plain"), 1e-12)


@given(st.lists(st.integers(1, 7), min_size=1, max_size=4), st.integers(8, 400))
def test_small_parts_tile_a_piece_of_any_shape(shape, limit):
    values = 1.0 + np.arange(np.prod(shape)).reshape(shape)
    where = tuple(slice(2, 2 + size) for size in shape)
    whole = np.zeros([size + 3 for size in shape])
    with mock.patch.object(writers, "PIECE_BYTES", limit):
        for each in writers._small_parts([writers.Piece("a", (), where, values)]):
            assert each.values.nbytes <= limit
            whole[each.where] += each.values
    assert np.array_equal(whole[where], values)
    assert whole.sum() == values.sum()


def move_and_write_at_full_size(comm):
    count, other = PAST_THE_LIMIT // 8, 1 - comm.rank
    values = on_root(comm, lambda: np.arange(count, dtype=float))
    collectives.sum_over_ranks(comm, values)
    assert np.array_equal(values[::4099], 2.0 * np.arange(0, count, 4099))
    values += comm.rank
    parts = [values[:0] if rank == comm.rank else values for rank in range(2)]
    assert collectives.all_to_all(comm, parts)[other][-1] == 2 * (count - 1) + other

    path = Path("large.h5")
    if comm.rank == 0:
        with new_file(path, Box((1, 1), (0, 0)), {}) as file:
            make_room(file, "values", (2, count))
    comm.Barrier()
    where = (slice(comm.rank, comm.rank + 1), slice(0, count))
    writers.fill_file(comm, path, [[writers.Piece("values", (), where, values[None])]])
    del values, parts

    sent, received = np.full(count, 1.0 + comm.rank), np.zeros(count)
    MPI.Request.Waitall(collectives.start_swap(comm, other, sent, received, tag=0))
    return sent.nbytes, sent[-1] + received[-1]


@pytest.mark.slow
@pytest.mark.mpirun
def test_more_than_two_gibibytes_are_moved_and_written():
    """It needs 14 GB of memory and 5 GB of disk."""
    for side, total in call_on_ranks(2, move_and_write_at_full_size, timeout=1800):
        assert (side > 2**31, total) == (True, 3)
    with h5py.File("large.h5") as file:
        count = file["values"].shape[1]
        expected = 2.0 * np.arange(count - 1, 0, -(2**20))[::-1] + [[0], [1]]
        assert np.array_equal(file["values"][:, 2**20 - 1 :: 2**20], expected)
    Path("large.h5").unlink()
