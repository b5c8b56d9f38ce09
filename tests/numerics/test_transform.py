"""Our transforms against numpy.fft and mpi4py-fft's stock PFFT."""

from contextlib import ExitStack
from unittest import mock

import numpy as np
import pytest
from launching import call_on_ranks
from mpi4py import MPI
from mpi4py_fft import PFFT

from mpirecon.numerics import axis_ffts, decomposition
from mpirecon.numerics import transform as transforms
from mpirecon.numerics.box import Box
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.low_modes import LowModes
from mpirecon.numerics.transform import ONE, Transform

SHAPES = [(16, 16), (21, 35), (50, 13), (12, 12, 12), (9, 14, 11), (17, 10, 22)]


def stock_transform(comm, whole):
    stock = PFFT(comm, whole.shape, dtype=float)
    part = stock.forward(whole[stock.local_slice(False)].copy())
    spectrum = np.zeros(stock.global_shape(True), complex)
    spectrum[stock.local_slice(True)] = part
    stock.destroy()
    return comm.allreduce(spectrum)


def multiply(values, products, rows):
    products[0] = values[0] * values[1]
    products[1] = values[0] ** 2


def check(comm, shape):
    axes = range(len(shape))
    grid = Grid(comm, shape, Box((2.0, 3.0, 2.5)[: len(shape)], (0.0,) * len(shape)))
    transform = Transform(grid, fields=3)
    whole = np.random.default_rng(1).standard_normal(shape)
    spectrum = np.fft.rfftn(whole, norm="forward")

    ours = grid.spectral()
    transform.to_spectral(np.ascontiguousarray(whole[grid.physical_slices])[None], ours)
    for reference in (spectrum, stock_transform(comm, whole)):
        np.testing.assert_allclose(ours, reference[grid.indices], rtol=0, atol=1e-15)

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
    np.testing.assert_allclose(back, field[grid.physical_slices], rtol=0, atol=1e-14)
    assert np.isclose(grid.norm(ours, grid.parseval_weights()), np.sqrt(np.mean(field**2)))

    terms, product = [(ours, ONE), (ours, 1j * grid.k[0])], grid.spectral()
    transform.product(terms, multiply, [ONE, 1j * grid.k[1]], product)
    expected = np.fft.rfftn(field * slope, norm="forward")
    expected += 2j * np.pi / 3 * k[1] * np.fft.rfftn(field**2, norm="forward")
    np.testing.assert_allclose(product, expected[grid.indices], rtol=0, atol=1e-13)

    def flux(values, products, rows):
        products[: len(shape)] = [values[0] ** 2, values[0], 3 * values[0] ** 2][: len(shape)]

    transform.convergence(terms[:1], flux, product)
    parts = zip(k, grid.box.sides, [field**2, field, 3 * field**2], strict=False)
    expected = sum(-2j * np.pi * n / side * np.fft.rfftn(f, norm="forward") for n, side, f in parts)
    np.testing.assert_allclose(product, expected[grid.indices], rtol=0, atol=1e-13)

    slabs = [slab for _, slab in transform.physical_pieces(ours, ONE)]
    np.testing.assert_allclose(np.concatenate(slabs, axis=-2), back, rtol=0, atol=1e-14)

    largest = transform.maximum(terms, lambda values: np.abs(values[0] + values[1]).max())
    assert np.isclose(largest, np.abs(field + slope).max(), rtol=1e-13)

    modes = LowModes(grid, 2)
    np.testing.assert_allclose(modes.gather(ours), spectrum[modes.indices], rtol=0, atol=1e-15)
    grid.free()


def check_all_shapes(comm, has_tiny_blocks):
    backwards = comm.Split(0, -comm.rank)  # nothing may assume the order of COMM_WORLD
    with ExitStack() as patches:
        if has_tiny_blocks:  # so that these small grids have several, and a short last one
            for patch in (
                mock.patch.multiple(axis_ffts, BLOCK_POINTS=100, FEWEST_LINES=3),
                mock.patch.multiple(transforms, SLAB_POINTS=1),
                mock.patch.multiple(decomposition, NARROWEST_PLANE_GROUP=2, SHORTEST_MESSAGE=0),
            ):
                patches.enter_context(patch)
        return len([check(backwards, shape) for shape in SHAPES])


@pytest.mark.parametrize("has_tiny_blocks", [False, True])
def test_transforms_match_numpy_and_the_stock_pfft(has_tiny_blocks):
    assert check_all_shapes(MPI.COMM_SELF, has_tiny_blocks) == 6


@pytest.mark.mpirun
@pytest.mark.parametrize("has_tiny_blocks", [False, True])
@pytest.mark.parametrize("ranks", [2, 3, 4])
def test_they_match_on_several_ranks(ranks, has_tiny_blocks):
    assert call_on_ranks(ranks, check_all_shapes, has_tiny_blocks) == [6] * ranks
