import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

from mpirecon.errors import BadInput
from mpirecon.numerics.box import Box
from mpirecon.numerics.decomposition import process_grid
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.low_modes import LowModes, largest_radius, reach
from mpirecon.numerics.transform import Transform

shapes = st.lists(st.integers(4, 23), min_size=2, max_size=3).map(tuple)


@given(shapes)
def test_a_dealiased_field_survives_a_round_trip(shape):
    grid = Grid(MPI.COMM_SELF, shape, Box((1.0,) * len(shape), (0.0,) * len(shape)))
    transform = Transform(grid, fields=1)
    first, second, physical = grid.spectral(), grid.spectral(), grid.physical()
    transform.to_spectral(np.random.default_rng(0).standard_normal((1, *shape)), first)
    transform.to_physical(first, physical)
    transform.to_spectral(physical, second)
    grid.free()
    assert np.abs(first).min() > 0
    np.testing.assert_allclose(second, first, rtol=0, atol=1e-15)


@pytest.mark.parametrize(
    ("shape", "ranks", "cuts"),
    [
        ((64, 64), 22, (22,)),
        ((48,) * 3, 4, (2, 2)),
        ((48,) * 3, 3, (1, 3)),
        ((32, 32, 4), 16, (2, 8)),
    ],
)
def test_slabs_in_2d_and_pencils_in_3d(shape, ranks, cuts):
    assert process_grid(shape, ranks) == cuts


@given(shapes, st.integers(1, 60))
def test_a_refused_rank_count_names_one_that_works(shape, ranks):
    try:
        assert math.prod(process_grid(shape, ranks)) == ranks
    except BadInput as refusal:
        offered = int(str(refusal).split("works is ")[1].split(".")[0])
        assert math.prod(process_grid(shape, offered)) == offered < ranks


def test_modes_are_counted_in_units_of_the_longest_side():
    # A side with round-off, as it comes from a file's coordinates.
    grid = Grid(MPI.COMM_SELF, (16, 16), Box((math.pi * (1 - 1e-15), 2 * math.pi), (0.0, 0.0)))
    modes = LowModes(grid, 2)
    assert set(zip(*modes.indices, strict=True)) == {(-1, 0), (0, 0), (1, 0), (0, 1), (0, 2)}


@given(st.tuples(*[st.floats(0.5, 5)] * 2), st.tuples(*[st.integers(1, 30)] * 2))
def test_the_largest_radius_fits_and_the_next_does_not(sides, indices):
    box = Box(sides, (0.0, 0.0))
    radius = largest_radius(box, indices)
    assert np.all(np.array(reach(box, radius)) <= indices)
    assert np.any(np.array(reach(box, radius + 1)) > indices)
