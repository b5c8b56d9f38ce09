"""Reading snapshots, and interpolating between them."""

import shutil
from pathlib import Path
from unittest.mock import patch

import cases
import h5py
import numpy as np
import pytest
from helpers import DATA, coefficients, error, opened, run, summary
from hypothesis import given
from hypothesis import strategies as st

from mpirecon.errors import BadInput
from mpirecon.io.inputs import fourier
from mpirecon.io.inputs.series import Series
from mpirecon.models.navier_stokes import NavierStokes
from mpirecon.numerics.interpolation import weights, window

WAVEVECTORS = (np.array([0, 1, -2, 3, 1]), np.array([0, 0, 1, 2, 2]))


@pytest.fixture
def sets():
    """A copy of twelve sets of 35 snapshots, 0.1 apart."""
    return Path(shutil.copytree(DATA / "plumes-steady/snapshots", "my [sets]"))


@given(st.lists(st.floats(0.5, 1.5), min_size=7, max_size=20), st.floats(0, 1))
def test_interpolation_is_exact_to_degree_seven_on_uneven_times(gaps, share):
    times = np.cumsum([0, *gaps])
    polynomial = np.polynomial.Chebyshev(np.ones(8), domain=[0, times[-1]])
    for t in (share * times[-1], times[3], times[3] + 1e-14, times[-1]):
        near = times[window(times, t)]
        assert near[0] <= t <= near[-1]
        expected = [polynomial(t), polynomial.deriv()(t)]
        assert weights(near, t) @ polynomial(near) == pytest.approx(expected, abs=1e-9)


def test_sets_are_joined_in_the_order_of_their_numbers(sets):
    for entry in (sets, "my*/snapshots_s*.h5"):
        assert opened(entry).times == pytest.approx(np.arange(401) / 10)


def test_after_a_restart_the_later_set_wins(sets):
    with h5py.File(sets / "snapshots_s2.h5", "r+") as file:
        file["scales/sim_time"][:] -= 0.5 - 1e-12
    series = opened(sets / "snapshots_s1.h5", sets / "snapshots_s2.h5")
    assert series.times == pytest.approx(np.arange(65) / 10)
    assert list(series.tracks[0].files[29:31]) == [0, 1]


@pytest.mark.parametrize("dataset", ["scales/sim_time", "tasks/c"])
def test_an_unfilled_last_row_is_left_out(sets, dataset):
    with h5py.File(sets / "snapshots_s12.h5", "r+") as file:
        file[dataset][-1] = 0
    assert opened(sets).times[-1] == pytest.approx(39.9)


@pytest.mark.parametrize("piece", [1, 50, 10**6])
def test_a_snapshot_read_in_pieces_gives_its_fourier_coefficients(piece, monkeypatch):
    monkeypatch.setattr(fourier, "PIECE_POINTS", piece)
    with h5py.File(DATA / "flow/snapshots/snapshots_s1.h5") as file:
        expected = np.fft.fft2(file["tasks/u"][7], norm="forward")[:, *WAVEVECTORS]
    ours = coefficients(opened(DATA / "flow/snapshots", variables=["u"]), 7, WAVEVECTORS)
    assert error(ours, expected) < 1e-14


def test_our_vorticity_has_the_sign_of_dedalus():
    u, curl = (opened(DATA / "flow/snapshots", variables=[name]) for name in ("u", "curl"))
    k = [u.box.wavenumber(axis, index) for axis, index in enumerate(WAVEVECTORS)]
    ours = (NavierStokes.input_factors(k, 2) * coefficients(u, 9, WAVEVECTORS)).sum(axis=0)
    assert error(ours[1:], coefficients(curl, 9, WAVEVECTORS)[0, 1:]) < 1e-12


@pytest.mark.long
def test_each_snapshot_is_read_once_in_all_passes():
    method = "method={name='sieve', stages=3, increment=0.5, gain=20, schedule='passes'}"
    with patch.object(Series, "read", autospec=True, side_effect=Series.read) as read:
        run(DATA / "plumes-steady/case.toml", "time.end=2", method)
    numbers = [number for call in read.call_args_list for number in call.args[1]]
    assert [number for number in numbers if number != 24] == list(range(24))
    assert numbers.count(24) == 3  # it is also examined for aliasing, along each axis


@pytest.mark.parametrize("name", ["c", "u"])
@pytest.mark.parametrize("piece", [20, 10**6])
def test_coefficient_output_is_the_same_as_grid_output(name, piece, monkeypatch):
    monkeypatch.setattr(fourier, "PIECE_POINTS", piece)
    grid, modes = (opened(DATA / "layouts" / form, variables=[name]) for form in ("grid", "modes"))
    assert error(coefficients(modes, 2, WAVEVECTORS), coefficients(grid, 2, WAVEVECTORS)) < 1e-14
    assert "observations.origin" in modes.warnings[0]
    placed = opened(DATA / "layouts/modes", variables=[name], sides=(3, 2), origin=(-1.5, 0.25))
    assert (placed.box.sides, placed.box.origin, placed.warnings) == ((3, 2), grid.box.origin, [])


def test_a_last_row_that_one_rank_left_unfilled_is_left_out():
    shutil.copytree(DATA / "flow/snapshots", "sets")
    whole = opened("sets", variables=["u"]).times
    with h5py.File("sets/snapshots_s1/snapshots_s1_p1.h5", "r+") as file:
        file["tasks/u"][-1] = 0
    assert list(opened("sets", variables=["u"]).times) == list(whole[:-1])


@pytest.mark.long
def test_a_lost_set_gets_a_warning(sets):
    (sets / "snapshots_s2.h5").unlink()
    run(DATA / "plumes-steady/case.toml", f"observations.file={sets}", "time.end=8")
    assert "no snapshot between t = 3.4 and 7" in summary()["warnings"][0]


def test_a_parallel_set_without_its_parts_is_refused():
    shutil.copytree(DATA / "flow/snapshots", "sets")
    Path("sets/snapshots_s1/snapshots_s1_p1.h5").unlink()
    with pytest.raises(BadInput, match=r"snapshots_s1_p1\.h5, which is missing"):
        opened("sets", variables=["u"])


def spoil_layout(file):
    file["tasks/c"].attrs["grid_space"] = [False, False]


def spoil_spacing(file):
    file["tasks/c"].dims[2][0][:] = np.sin(np.linspace(-1.5, 1.5, 16))


def spoil_box(file):
    file["tasks/c"].dims[2][0][:] *= 2


def spoil_times(file):
    file["scales/sim_time"][5] = 0


def spoil_values(file):
    file["tasks/c"][5, 3, 3] = np.nan


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (spoil_layout, "or its coefficients"),
        (spoil_spacing, "not a uniform grid"),
        (spoil_box, "another grid, box or variable"),
        (spoil_times, "do not increase"),
        (spoil_values, "at t = 4 in .* holds NaN"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(sets, spoil, message):
    with h5py.File(sets / "snapshots_s2.h5", "r+") as file:
        spoil(file)
    with pytest.raises(BadInput, match=message):
        coefficients(opened(sets), 40, WAVEVECTORS)


def test_a_truncated_set_is_refused(sets):
    path = sets / "snapshots_s3.h5"
    path.write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(BadInput, match=r"Cannot read .*snapshots_s3"):
        opened(sets)


def test_our_own_file_holds_only_the_modes_that_were_observed():
    run(cases.transport(), "output.observations_every=0.1", command="simulate")
    stored = opened("out")
    assert stored.times == pytest.approx(np.arange(11) / 10)
    assert stored.largest_radius == 6
    with h5py.File("out/observations.h5", "r+") as file:
        assert abs(np.fft.fft2(file["state"][-1])[5, 5]) < 1e-13
        file.attrs["format_version"] = 2
    with pytest.raises(BadInput, match="format version 2"):
        opened("out")
