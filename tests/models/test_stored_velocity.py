"""A velocity from files."""

import cases
import numpy as np
import pytest
import xarray
from helpers import assert_same, command_line, error, refusal, run, stop_after, summary, warnings
from rewritten import saved


def wobble(size=(20, 14), times=np.arange(-2, 14) / 10):  # noqa: B008
    """The velocity of `cases.transport`."""
    t, y, x = np.ix_(times, *((np.arange(n) + 0.5) * 2 * np.pi / n for n in size[::-1]))
    phase, names = x + 0.5 * np.sin(t), ("time", "y", "x")
    fields = {"u": (names, np.sin(phase) * np.cos(y)), "v": (names, -np.cos(phase) * np.sin(y))}
    return xarray.Dataset(fields, {"time": t.ravel(), "y": y.ravel(), "x": x.ravel()})


def driven_by(data, **keys):
    saved(data, "wind.nc")
    return cases.transport(velocity={"file": "wind.nc", "variables": ["u", "v"]} | keys)


def globe():
    """Monthly winds in m/s, on a grid from pole to pole."""
    days, lat, lon = np.ix_([0.0, 31, 59, 90, 120], np.linspace(90, -90, 25), np.arange(0, 360, 10))
    u = 20 * np.cos(np.radians(2 * lat + days)) + lat / 9 + 5 * np.sin(np.radians(2 * lon))
    v = 4 * np.cos(np.radians(3 * lon + days)) + 0 * lat
    time = ("time", 40_000 + days.ravel(), {"units": "days since 1900-01-01"})
    names, places = ("time", "lat", "lon"), {"lat": lat.ravel(), "lon": lon.ravel()}
    return xarray.Dataset({"u": (names, u), "v": (names, v)}, {"time": time, **places})


@pytest.mark.mpirun
@pytest.mark.parametrize("ranks", [None, 3])
def test_a_series_on_another_grid_is_its_formula(ranks):
    expected = run(cases.transport(), out="formula")
    assert_same(run(driven_by(10 * wobble(), factor=0.1), ranks=ranks), expected, 1e-7)
    assert max(summary()["velocity_changes"].values()) < 1e-6


@pytest.mark.mpirun
def test_steady_components_in_files_of_their_own_in_3d():
    x, y, z = np.meshgrid(*(np.arange(n) * 2 * np.pi / n for n in (3, 40, 6)), indexing="ij")
    for name, values in zip("uvw", [np.sin(z) + np.cos(y), np.sin(x), np.sin(y)], strict=True):
        np.save(f"{name}.npy", values.T)
    stored = {"file": ["u.npy", "v.npy", "w.npy"], "axes": ["z", "y", "x"]}
    written = {"formula": ["sin(z) + cos(y)", "sin(x)", "sin(y)"]}
    expected = run(cases.transport_3d(velocity=written), out="formula")
    assert_same(run(cases.transport_3d(velocity=stored), ranks=8), expected, 1e-12)


@pytest.mark.long
def test_the_divergence_is_removed_and_reported():
    expected, data = run(cases.transport(), out="formula"), wobble()
    data["u"] += np.sin(2 * data.x)  # a gradient, with the rms of the rest
    assert_same(run(driven_by(data)), expected, 1e-7)
    assert summary()["velocity_changes"]["divergence"] == pytest.approx(0.5**0.5)
    assert warnings()[0].startswith("The velocity is not divergence-free")


@pytest.mark.long
def test_winds_on_a_globe_are_tapered_and_drive_a_twin():
    case = driven_by(globe(), taper=["y"], factor=0.04) | {"time": {"end": 30.0}}
    run(case)
    assert summary()["force_error"] < 1e-6
    assert 0.1 < summary()["velocity_changes"]["taper"] < 0.6
    assert warnings() == []
    run(driven_by(globe(), factor=0.04), out="whole")
    assert 'Add "y" to velocity.taper' in warnings("whole")[0]


@pytest.mark.long
def test_its_dates_are_those_of_the_observations():
    truth = run(cases.transport(), command="simulate", out="truth")
    expected = run(cases.transport(), "observations.file=truth", out="formula")["force"]
    observed = xarray.load_dataset("truth/observations.h5", engine="h5netcdf").state
    observed["time"].attrs = {"units": "hours since 2021-03-01"}
    wind = wobble()
    wind["time"] = ("time", 60 * (24 + wind.time.values), {"units": "minutes since 2021-02-28"})
    found = run(driven_by(wind), saved(observed.drop_attrs(deep=False)))["force"]
    assert error(found, expected) < 1e-7 < error(found, truth["force"])


@pytest.mark.long
def test_a_twin_converts_its_dates_to_time_unit():
    wind = wobble()
    wind["time"] = ("time", 60 * wind.time.values, {"units": "minutes since 2021-02-28"})
    expected = run(cases.transport(), out="formula")
    assert_same(run(driven_by(wind), "time.unit=hours"), expected, 1e-7)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: driven_by(wobble(times=np.arange(5) / 10)), "covers t = 0 to 0.4"),
        (lambda: driven_by(wobble(), variables=["u"]), "gives 1 component"),
        (lambda: driven_by(wobble(), variables=["u", "w"]), "no variable 'w'"),
        (lambda: driven_by(wobble().isel(x=slice(10))), "is not the box of"),
        (lambda: driven_by(wobble(), taper=["z"]), "velocity.taper"),
        (lambda: driven_by(wobble()) | {"method": {"name": "stationary-sieve"}}, "depends on time"),
    ],
)
def test_refusals(make, message, capsys):
    assert message in refusal(command_line(make()), capsys)


@pytest.mark.long
def test_a_run_resumes_with_its_velocity_and_no_other(capsys):
    case = driven_by(wobble())
    expected = run(case, out="whole")
    stop_after(7, case)
    driven_by(2 * wobble())
    assert "behind velocity.file" in refusal(command_line(case), capsys)
    assert_same(run(driven_by(wobble())), expected)
