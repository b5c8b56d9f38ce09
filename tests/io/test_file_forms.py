"""Every form of one record gives the same force, or a message that says what is ambiguous."""

import tempfile
from pathlib import Path

import cases
import h5py
import numpy as np
import pytest
import xarray
from helpers import DATA, coefficients, command_line, error, opened, refusal, run, summary
from hypothesis import given
from hypothesis import strategies as st
from rewritten import saved, tracer

from mpirecon.errors import BadInput
from mpirecon.io.inputs import fourier

CASE, SHORT = DATA / "plumes-steady/case.toml", ("time.end=3", "model.grid=[48, 48]")
HOURS = {"units": "hours since 2020-01-01"}
PACKED = {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 1.5, "_FillValue": -32767}


def short():
    return tracer()[:41]


def closed(field, *names):
    for name in names:
        end = field.isel({name: [0]})
        field = xarray.concat([field, end.assign_coords({name: end[name] + 2 * np.pi})], name)
    return field


def single(field):
    return field.astype("f4").assign_coords({name: field[name].astype("f4") for name in field.dims})


def dated(field):
    minutes = np.round(60 * field.time.values).astype("timedelta64[m]")
    return field.assign_coords(time=np.datetime64("2020-01-01", "ns") + minutes)


def in_parts(field, size=14):
    Path("parts").mkdir()
    for name, first in zip("cab", range(0, 41, size), strict=False):
        saved(field[first : first + size], f"parts/{name}.nc")
    return "observations.file=parts"


def one_a_file(field):
    for number, snapshot in enumerate(field):
        saved(snapshot.T, f"c_{number}.nc", engine="scipy")
    return "observations.file=c_*.nc"


def as_hdf5(field):
    with h5py.File("c.dat", "w") as file:
        file["run/c"], file["run/t"] = field.values.transpose(0, 2, 1), field.time
    return "observations.file=c.dat", "observations.axes=['t', 'y', 'x']"


def as_npz(field, save=np.savez):
    save("c.npz", c=np.asfortranarray(field.values), time=field.time, x=field.x, y=field.y)
    return "observations.file=c.npz", "observations.axes=['x', 'y']"


def as_npy(field):
    np.save("c.npy", closed(field, "x", "y").values)
    return "observations={modes=6, file='c.npy', axes=['t','x','y'], interval=0.1}"


FORMS = {
    "netcdf3": (lambda c: saved(c.transpose("time", "y", "x"), engine="scipy"), 1e-12),
    "unlimited": (lambda c: saved(c, engine="scipy", unlimited_dims=["time"]), 1e-12),
    "time last": (lambda c: saved(c.transpose("y", "x", "time")), 1e-12),
    "names": (lambda c: saved(c.rename(x="lon", y="latitude", time="Time").T), 1e-12),
    "extra axes": (lambda c: saved(c.expand_dims(depth=[5.0], member=1).rename(x="X")), 1e-12),
    "descending": (lambda c: saved(c[::-1, ::-1, ::-1]), 1e-12),
    "repeated end": (lambda c: saved(closed(c, "x", "y")[:, :, ::-1]), 1e-12),
    "shifted": (lambda c: saved(c.roll(x=8).assign_coords(x=c.x - np.pi)), 1e-12),
    "single": (lambda c: saved(single(closed(c, "y")), engine="scipy"), 1e-6),
    "packed": (lambda c: saved(c, encoding={"c": PACKED}), 1e-3),
    "packed 3": (lambda c: saved(c, encoding={"c": PACKED}, engine="scipy"), 1e-3),
    "hours": (lambda c: saved(c.assign_coords(time=c.time.assign_attrs(HOURS))), 1e-12),
    "dates": (lambda c: (in_parts(dated(c)), "time.unit=Hours"), 1e-12),
    "one a file": (one_a_file, 1e-12),
    "hdf5": (as_hdf5, 1e-12),
    "npz": (as_npz, 1e-12),
    "compressed": (lambda c: as_npz(c, np.savez_compressed), 1e-12),
    "npy": (as_npy, 1e-12),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return run(CASE, *SHORT, out=tmp_path_factory.mktemp("clean"))["force"]


def settings(write, field):
    written = write(field)
    return [written] if isinstance(written, str) else written


@pytest.mark.long
@pytest.mark.parametrize("form", FORMS)
def test_the_clean_result(form, clean):
    write, tolerance = FORMS[form]
    result = run(CASE, *SHORT, *settings(write, short()))
    force = np.roll(result["force"], round(result["x"][0] * 48 / (2 * np.pi)), axis=0)
    assert error(force, clean) < tolerance
    assert len(summary()["warnings"]) == 1  # that so short a run has not settled


@pytest.mark.long
def test_cell_centres_move_the_origin(clean):
    def half_a_cell_on(values, size):
        k = np.fft.fftfreq(len(values), 1 / len(values))[:, None]
        return np.fft.ifft(np.fft.fft(values, axis=0) * np.exp(1j * k * np.pi / size), axis=0).real

    field = short()
    field = field.copy(data=[half_a_cell_on(each, 16) for each in field.values])
    result = run(CASE, *SHORT, saved(field.assign_coords(x=field.x + np.pi / 16)))
    assert result["x"][0] == pytest.approx(np.pi / 16)
    assert error(result["force"], half_a_cell_on(clean, 16)) < 1e-3  # aliasing moves with the grid


def with_value(field, value):
    field[17, 3, 4] = value
    return field


def truncated(field):
    setting = saved(field, engine="scipy")
    Path("c.nc").write_bytes(Path("c.nc").read_bytes()[:40_000])
    return setting


def mirrored(field):
    field = field + field[:, ::-1].values
    return saved(field.assign_coords(x=np.arange(16) + 0.5))


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda c: saved(c.rename(x="i", y="j")), "observations.axes"),
        (lambda c: as_hdf5(c)[0], "observations.axes"),
        (lambda c: as_npy(c).replace(", interval=0.1", ""), "observations.interval"),
        (lambda c: saved(dated(c)), "Set time.unit"),
        (mirrored, "Set model.box"),
        (lambda c: saved(with_value(c, np.nan), encoding={"c": PACKED}), "at t = 1.7 in"),
        (lambda c: saved(with_value(c, 9.97e36), engine="scipy"), "at t = 1.7 in"),
        (lambda c: saved(c.assign_coords(y=c.y**2)), "not a uniform grid"),
        (lambda c: saved(c.expand_dims(level=3)), "has 3 space axes"),
        (lambda c: saved(c[[0, 1, 2, 0, 4, 5]]), "do not increase after t = 0.2"),
        (lambda c: (saved(c, "d.nc"), saved(c), "observations.file=?.nc"), "at the same time"),
        (truncated, "Cannot read"),
    ],
)
def test_what_is_ambiguous_or_spoilt_is_refused(write, message, capsys):
    assert message in refusal(command_line(CASE, *SHORT, *settings(write, short())), capsys)


@pytest.mark.long
def test_a_spoilt_snapshot_can_be_kept_clear_of():
    setting = saved(with_value(short(), np.nan))
    assert run(CASE, *SHORT, setting, "time.start=1.8")["time"][0] == pytest.approx(1.8)
    assert run(CASE, *SHORT, setting, "time.end=1.2", out="early")["time"][-1] == 1.2


@pytest.mark.long
def test_a_field_that_is_not_periodic_gets_a_warning():
    field = short()
    run(CASE, *SHORT, saved((field + 10 * field.y).rename("c")))
    assert any("not periodic along y" in each for each in summary()["warnings"])


@pytest.mark.long
@given(st.data(), st.integers(2, 3), st.sampled_from(["scipy", "h5netcdf"]), st.integers(1, 400))
def test_any_order_and_direction_of_axes_gives_the_same_modes(data, ndim, engine, piece):
    names = list("xyz"[:ndim])
    shape = data.draw(st.tuples(*[st.integers(5, 9)] * ndim))
    values = np.random.default_rng(0).normal(size=(3, *shape))
    sides = data.draw(st.tuples(*[st.floats(0.5, 900)] * ndim))
    field = xarray.DataArray(values, dims=["t", *names], name="c").assign_coords(t=[0, 1, 3])
    for name, size, side in zip(names, shape, sides, strict=True):
        points = np.arange(size + data.draw(st.booleans()))
        field = field.isel({name: points % size}).assign_coords({name: (points - 2) * side / size})
        field = field.isel({name: slice(None, None, data.draw(st.sampled_from([1, -1])))})
    field = field.expand_dims("member").transpose(
        *data.draw(st.permutations(["t", "member", *names]))
    )
    wavevectors = tuple(np.array(k) for k in ([0, 1, -2, 2], [0, -1, 2, 1], [0, 2, 1, 0])[:ndim])
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(fourier, "PIECE_POINTS", piece)
        field.to_netcdf(Path(folder, "c.nc"), engine=engine)
        series = opened(folder, ndim=ndim)
        found = coefficients(series, 2, wavevectors)[0]
    assert series.box.sides == pytest.approx(sides)
    assert error(found, np.fft.fftn(values[2], norm="forward")[wavevectors]) < 1e-13


def test_fluidsim_in_3d():
    values = np.random.default_rng(0).normal(size=(4, 6, 8))
    for name, time in [("10.0", 9.96), ("9.5", 9.54)]:
        with h5py.File(f"state_phys_t{name}.h5", "w") as file:
            file["state_phys/b"] = time * values.T
            file["state_phys"].attrs["time"] = time
            file.create_group("info_simul/params/oper").attrs.update(Lx=1.0, Ly=2.0, Lz=3.0)
    series = opened(".", ndim=3)
    assert (list(series.times), series.box.sides) == ([9.54, 9.96], (1, 2, 3))
    assert error(series.read([1], [slice(0, n) for n in series.shape])[0, 0], 9.96 * values) == 0


def test_files_of_different_calendars_are_refused():
    for name, date, calendar in [("a", "2020", "noleap"), ("b", "2021", "standard")]:
        marks = {"units": f"days since {date}-01-01", "calendar": calendar}
        saved(short().assign_coords(time=short().time.assign_attrs(marks)), f"{name}.nc")
    with pytest.raises(BadInput, match="calendars"):
        opened("a.nc", "b.nc")


@pytest.mark.mpirun
def test_a_large_snapshot_is_shared_between_ranks():
    points = np.arange(640) * 2 * np.pi / 640
    field = short()[:12].drop_vars(["x", "y"])
    spectrum = np.zeros((12, 640, 321), complex)
    spectrum[:, np.r_[:8, -7:0], :8] = np.fft.rfft2(field, norm="forward")[:, np.r_[:8, -7:0], :8]
    fine = np.fft.irfft2(spectrum, norm="forward")
    setting = saved(
        xarray.DataArray(fine, {"time": field.time, "x": points, "y": points}, name="c")
    )
    expected = run(CASE, *SHORT, "time.end=0.5", out="coarse")["force"]
    assert error(run(CASE, *SHORT, "time.end=0.5", setting, ranks=3)["force"], expected) < 1e-12


@pytest.mark.mpirun
@pytest.mark.parametrize("case", [cases.transport, cases.transport_3d, cases.navier_stokes])
def test_an_initial_field_from_an_earlier_result(case):
    whole = case(velocity={"formula": ["sin(y)", "1", "cos(x)"][: len(case()["model"]["grid"])]})
    whole = case() if "velocity" not in case() else whole
    run(whole, "time.end=0.4", command="simulate", out="first")
    expected = run(whole, "time.end=0.8", command="simulate", out="whole")["state"]
    name = "state" if "velocity" in whole else "velocity"
    initial = f"truth.initial={{file='first/truth.h5', variable='{name}'}}"
    found = run(whole, "time.end=0.4", initial, command="simulate", ranks=4)["state"]
    assert error(found, expected) < 1e-13
