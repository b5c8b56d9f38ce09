"""Our transforms against numpy.fft and mpi4py-fft's stock PFFT."""

import errno
import itertools
from contextlib import ExitStack, nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers import call_on_ranks, on_nodes_of, to_physical
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from mpi4py_fft import PFFT

from mpirecon.models.navier_stokes import NavierStokes
from mpirecon.numerics import decomposition, exchange, shared_memory
from mpirecon.numerics import transform as transforms
from mpirecon.numerics.box import Box, cutoff
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Callee, RealField2, RealField3
from mpirecon.numerics.low_modes import LowModes, largest_radius
from mpirecon.numerics.precision import DOUBLE, SINGLE
from mpirecon.numerics.transform import ONE, Transform

SHAPES = [
    (16, 16),
    (21, 35),
    (50, 13),
    (99, 11),
    (7, 14, 7),  # fewer runs than a tile has
    (12, 12, 12),
    (9, 14, 11),
    (17, 10, 22),
    (37, 43, 10),
]


def stock_transform(comm, whole):
    stock = PFFT(comm, whole.shape, dtype=float)
    part = stock.forward(whole[stock.local_slice(False)].copy())
    spectrum = np.zeros(stock.global_shape(True), complex)
    spectrum[stock.local_slice(True)] = part
    stock.destroy()
    return comm.allreduce(spectrum)


@Callee
def multiply(values: RealField2, length: int, given: RealField3, one: int, other: int) -> None:
    for j in range(length):
        values[0, j], values[1, j] = values[0, j] * values[1, j], values[0, j] ** 2


def check(comm, shape, precision):
    def assert_close(found, expected, tolerance):
        atol = tolerance * precision.round_off / DOUBLE.round_off
        np.testing.assert_allclose(found, expected, rtol=0, atol=atol)

    axes, box = range(len(shape)), Box((2.0, 3.0, 2.5)[: len(shape)], (0.0,) * len(shape))
    grid = Grid(comm, shape, box, precision)
    transform = Transform(grid, fields=3)
    whole, *velocity = np.random.default_rng(1).standard_normal((1 + len(shape), *shape))
    spectrum = np.fft.rfftn(whole, norm="forward")

    ours = grid.spectral()
    transform.to_spectral(np.ascontiguousarray(whole[grid.physical_slices])[None], ours)
    for reference in (spectrum, stock_transform(comm, whole)):
        assert_close(ours, reference[grid.indices], 1e-15)

    frequencies = [np.rint(np.fft.fftfreq(n, 1 / n)) for n in shape[:-1]]
    k = np.ix_(*frequencies, np.arange(shape[-1] // 2 + 1))
    kept = np.ones(spectrum.shape, bool)
    for index, size in zip(k, shape, strict=True):
        kept &= 3 * np.abs(index) < size
    assert comm.allreduce(ours.size) == kept.sum()

    def inverse(modes):
        return np.fft.irfftn(modes * kept, shape, axes, "forward")

    field, slope = inverse(spectrum), inverse(1j * np.pi * k[0] * spectrum)
    (back,) = grid.physical()
    transform.to_physical(ours, back)
    assert_close(back, field[grid.physical_slices], 1e-14)
    assert np.isclose(grid.norm(ours, grid.parseval_weights()), np.sqrt(np.mean(field**2)))

    product = grid.spectral()
    transform.product([ONE, 1j * grid.k[0]], multiply, [ONE, 1j * grid.k[1]])([ours, ours], product)
    expected = np.fft.rfftn(field * slope, norm="forward")
    expected += 2j * np.pi / 3 * k[1] * np.fft.rfftn(field**2, norm="forward")
    assert_close(product, expected[grid.indices], 1e-13)

    rows = np.array([each[grid.physical_slices] for each in velocity], precision.real)
    transform.flux_convergence()([ours], product, rows.reshape(len(shape), -1, shape[-1]))
    parts = zip(k, grid.box.sides, velocity * field, strict=True)
    expected = sum(-2j * np.pi * n / side * np.fft.rfftn(f, norm="forward") for n, side, f in parts)
    assert_close(product, expected[grid.indices], 1e-13)

    firsts, slabs = zip(*transform.physical_pieces(ours, ONE), strict=True)
    assert_close(np.concatenate(slabs, axis=-2), back, 1e-14)
    assert list(firsts) == np.cumsum([0, *(slab.shape[-2] for slab in slabs[:-1])]).tolist()
    assert comm.allgather(len(slabs)) == [len(slabs)] * comm.size

    for whole_factor in (np.exp(1j * sum(grid.k)), 1j * grid.k_squared(), grid.k_squared()):
        whole_factor = whole_factor / grid.largest(np.abs(whole_factor).max())
        transform.to_spectral(back[None], product, [transform.factor(whole_factor)])
        assert_close(product, whole_factor * ours, 1e-15)

    if len(shape) == 2:
        flow = NavierStokes(transform, 0, 0)
        speeds = np.abs(to_physical(flow, ours, flow.state_outputs["velocity"]))
        largest = grid.largest(np.tensordot(grid.largest_k, speeds, 1).max())
        assert_close(flow.crossing_rate(ours, 0.0) / largest, 1, 1e-13)

    modes = LowModes(grid, min(2, largest_radius(box, tuple(map(cutoff, shape)))))
    assert_close(modes.gather(ours), spectrum[modes.indices], 1e-15)
    grid.free()


def check_all_shapes(comm, has_tiny_chunks, ranks_a_node=None):
    backwards = comm.Split(0, -comm.rank)  # nothing may assume the order of COMM_WORLD
    with ExitStack() as patches:
        if has_tiny_chunks:  # so that these small grids have several, and a short last one
            patches.enter_context(mock.patch.multiple(transforms, SLAB_POINTS=1, CACHED_MODES=20))
            patches.enter_context(mock.patch.object(decomposition, "SHORTEST_MESSAGE", 0))
        if ranks_a_node:
            patches.enter_context(on_nodes_of(ranks_a_node))
        return len(
            [check(backwards, *each) for each in itertools.product(SHAPES, (DOUBLE, SINGLE))]
        )


@pytest.mark.long
@pytest.mark.parametrize("has_tiny_chunks", [False, True])
def test_transforms_match_numpy_and_the_stock_pfft(has_tiny_chunks):
    assert check_all_shapes(MPI.COMM_SELF, has_tiny_chunks) == 2 * len(SHAPES)


@pytest.mark.long
@given(st.lists(st.integers(4, 40), min_size=2, max_size=3))
@settings(max_examples=15)
def test_they_match_on_any_grid(shape):
    check(MPI.COMM_SELF, tuple(shape), DOUBLE)


@pytest.mark.mpirun
@pytest.mark.parametrize("has_tiny_chunks", [False, True])
@pytest.mark.parametrize(("ranks", "ranks_a_node"), [(2, 2), (2, 1), (3, 2), (4, 4), (4, 1)])
def test_they_match_on_several_ranks_and_nodes(ranks, ranks_a_node, has_tiny_chunks):
    counts = call_on_ranks(ranks, check_all_shapes, has_tiny_chunks, ranks_a_node)
    assert counts == [2 * len(SHAPES)] * ranks


def share_with_trouble(comm, trouble):
    """Whether the exchange shares memory, and the files that it leaves."""
    full = OSError(errno.ENOSPC, "full")
    patches = {
        "none": nullcontext(),
        "no folder": mock.patch.object(shared_memory, "FOLDER", Path("absent")),
        "little room": mock.patch("shutil.disk_usage", return_value=mock.Mock(free=9000)),
        "full": mock.patch("os.posix_fallocate", side_effect=full) if comm.rank else nullcontext(),
    }
    with mock.patch.object(shared_memory, "FOLDER", Path.cwd()), patches[trouble]:
        buffer = exchange.Exchange(comm, (1, 1, 8, 8), 8, DOUBLE.complex).buffer
        check(comm, (16, 16), DOUBLE)
    buffer[-1] += comm.rank
    comm.Barrier()
    return comm.bcast(buffer[-1] != 0), list(Path().glob("mpirecon-*"))


@pytest.mark.mpirun
@pytest.mark.parametrize("trouble", ["none", "no folder", "little room", "full"])
def test_ranks_that_cannot_share_memory_send_messages(trouble):
    assert call_on_ranks(2, share_with_trouble, trouble) == [(trouble == "none", [])] * 2
