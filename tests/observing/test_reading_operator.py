"""H against exact Fourier series, for every kind of place, on few places and on many."""

import numpy as np
import pytest
from launching import call_on_ranks
from mpi4py import MPI

from mpirecon.io.readings.places import Places, rectangles
from mpirecon.io.readings.readings import Readings
from mpirecon.models.navier_stokes import NavierStokes
from mpirecon.numerics.box import Box
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.low_modes import LowModes
from mpirecon.numerics.transform import ONE, Transform
from mpirecon.observing.readings.operator import ReadingOperator

SHAPES = {2: (19, 24), 3: (13, 10, 16)}
SIDES, ORIGIN = (2.0, 3.0, 2.5), (0.3, -1.0, 5.0)
EXACT, QUADRATURE = 1e-9, 1e-4


def drawn_places(kind, ndim, count, random):
    """Places, and the edges (place, edge, axis) of the parallelepipeds that they are."""
    axes = 2 if "column" in kind else ndim
    # Some lie outside the box, which is periodic.
    centers = ORIGIN[:axes] + random.uniform(-0.2, 1.2, (count, axes)) * SIDES[:axes]
    edges = np.zeros((count, ndim, ndim))
    if kind == "points":
        return Places(centers), edges
    edges[:] = np.diag([0.3, 0.2, 0.4][:ndim])
    if "skewed" in kind:
        edges[:, :2, :2] += random.uniform(-0.06, 0.06, (count, 2, 2))
    if "layers" in kind:
        edges[:, 2, 2] = random.uniform(0.1, 0.9, count)
    if "column" in kind:
        edges[:, 2, 2] = SIDES[2]
    unit_square = rectangles(np.zeros((1, 2)), np.ones(2))
    corners = centers[:, None, :2] + unit_square @ edges[:, :2, :2]
    return Places(centers, corners, edges[:, 2, 2] if axes == 3 else None), edges


def exact_means(physical, places, edges):
    """A parallelepiped's mean of a wave is its value at the centre, times a sinc for each edge."""
    ndim = physical.ndim
    spectrum = np.fft.fftn(physical, norm="forward").ravel()
    axes = [
        2 * np.pi * np.fft.fftfreq(n, s / n) for n, s in zip(physical.shape, SIDES, strict=False)
    ]
    k = np.array([mesh.ravel() for mesh in np.meshgrid(*axes, indexing="ij")])
    known = places.centers.shape[1]
    waves = np.exp(1j * (places.centers - ORIGIN[:known]) @ k[:known])
    assert edges.shape[1:] == (ndim, ndim)
    return ((waves * np.sinc(edges @ k / (2 * np.pi)).prod(axis=1)) @ spectrum).real


def whole_field(transform, field, factor):
    grid = transform.grid
    (part,) = grid.physical()
    transform.to_physical(field, part, factor)
    whole = np.zeros(grid.shape)
    whole[grid.physical_slices] = part
    return grid.comm.allreduce(whole)


def check(transform, kind, count, is_flow):
    grid, random = transform.grid, np.random.default_rng(count)
    factors = NavierStokes.observable(grid.k)[1] if is_flow else [ONE]
    into = NavierStokes.input_factors(grid.k, 2) if is_flow else [ONE]
    noise = 0.1 + random.standard_normal((len(into), *grid.shape))
    field = grid.spectral()
    transform.to_spectral(np.ascontiguousarray(noise[:, *grid.physical_slices]), field, into)

    places, edges = drawn_places(kind, grid.ndim, count, random)
    size = 5 * count
    numbers, components = random.integers(count, size=size), random.integers(len(into), size=size)
    readings = Readings(np.zeros(size), np.zeros(size), components, numbers, places)
    operator = ReadingOperator(transform, readings, factors)
    exact = np.array(
        [exact_means(whole_field(transform, field, f), places, edges) for f in factors]
    )
    tolerance = QUADRATURE if "skewed" in kind or "layers" in kind else EXACT

    def same(found, expected, tolerance):
        atol = tolerance * np.abs(expected).max()
        np.testing.assert_allclose(found, expected, rtol=0, atol=atol, err_msg=f"{kind} {count}")

    rows = slice(1, size)
    values, doubled = operator.apply([field, 2 * field], rows)
    same(values, exact[components, numbers][rows], tolerance)
    same(doubled, 2 * values, 1e-14)
    same(
        operator.apply([field], np.array([3, 1]))[0],
        exact[components, numbers][[3, 1]],
        10 * tolerance,
    )
    assert operator.apply([field], slice(0, 0)).shape == (1, 0)

    weights, back = random.standard_normal((1, size - 1)), grid.spectral()
    operator.add_adjoint(weights, rows, [back])
    product = grid.comm.allreduce((grid.parseval_weights() * field.conj() * back).real.sum())
    assert abs(product - weights[0] @ values) < 1e-11 * np.abs(values).sum()

    # The dense forms agree with the sums as far as the bell's width allows.
    agreement = EXACT if tolerance == EXACT else 1e-5
    modes, low = LowModes(grid, 3), grid.spectral()
    modes.add(modes.gather(field), low)
    expected = operator.apply([low], rows)[0]
    same((operator.matrix(modes, rows) @ modes.gather(low)).real, expected, agreement)

    spectrum, back = np.exp(-grid.k_squared() / 8), grid.spectral()
    operator.add_adjoint(weights, rows, [back], spectrum)
    expected = operator.apply([back], rows)[0]
    same(operator.covariance(spectrum)(rows) @ weights[0], expected, agreement)
    moving = ReadingOperator(transform, readings.take(np.arange(1, 4)), factors)
    same(
        moving.covariance(spectrum)(slice(0, 3)),
        operator.covariance(spectrum)(slice(1, 4)),
        tolerance,
    )


def check_all(comm):
    checked = 0
    for ndim, shape in SHAPES.items():
        grid = Grid(comm, shape, Box(SIDES[:ndim], ORIGIN[:ndim]))
        transform = Transform(grid, fields=2)
        kinds = ["points", "cells", "skewed"]
        for kind in kinds + ["columns", "skewed columns", "layers"] * (ndim == 3):
            for count in (2, 140):
                for is_flow in (False, True)[: 4 - ndim]:
                    check(transform, kind, count, is_flow)
                    checked += 1
        grid.free()
    return checked


@pytest.mark.long
def test_readings_match_exact_series_and_the_adjoint_identity():
    assert check_all(MPI.COMM_SELF) == 24


@pytest.mark.mpirun
@pytest.mark.parametrize("ranks", [pytest.param(3, marks=pytest.mark.slow), 4])
def test_they_match_on_several_ranks(ranks):
    assert call_on_ranks(ranks, check_all) == [24] * ranks
