"""One field, saved under random combinations of conventions, is read back with the same modes."""

import tempfile
from pathlib import Path

import cftime
import numpy as np
import pytest
import xarray
from exact_files import (
    HOURS,
    SINCE,
    c_at,
    field,
    in_degrees,
    points,
    read_tracer,
    read_wind,
    u_at,
    v_at,
    with_axis,
)
from helpers import coefficients, error
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

WAVEVECTORS = np.array([0, 1, 1, 2, 3]), np.array([0, 1, -1, -1, 2])
TIME_UNITS = [
    SINCE,
    "seconds since 1970-01-01",
    "days since 1900-1-1 0:0",
    "minutes since 2021-3-1",
]
ENCODINGS = [
    {},
    {"dtype": "f4", "_FillValue": 1e20},
    {"dtype": "i4", "scale_factor": 1e-6, "add_offset": 2.0, "_FillValue": -(2**31)},
]


def exact_modes(function, t):
    values = function(t, points(0)[:, None], points(1))
    return np.fft.fft2(values, norm="forward")[WAVEVECTORS]


def in_space(pick, data, west, suffix):
    """In some unit or convention of longitude, and in either direction."""
    if west is None:
        unit = pick("m", "km")
        for name in "xy":
            data = with_axis(data, name, data[name] / {"m": 1, "km": 1e3}[unit], units=unit)
        names = ["x", "y"]
    else:
        data, seam, names = in_degrees(data, west), pick(-180, 0), ["lon", "lat"]
        data = with_axis(data, "lon", (data.lon.round(9) - seam) % 360 + seam, units="degrees_east")
        data = data.sortby("lon") if pick(False, True) else data
    data = data.isel({name: slice(None, None, pick(1, -1)) for name in names})
    return data.rename({name: name + suffix for name in names if suffix})


def in_time(pick, data, calendar, lost):
    """With a snapshot lost, perhaps with a restart, and counted from some date."""
    data = data.where(data.time != lost)
    if pick(False, True):
        data = xarray.concat(
            [data.isel(time=slice(4)), 0 * data.isel(time=[4, 5]), data.isel(time=slice(4, None))],
            "time",
        )
    units, shift = pick(*TIME_UNITS), pick(0, 0.5, -0.5)

    def numbers(hours):
        return cftime.date2num(cftime.num2date(hours, SINCE, calendar), units, calendar) * 1.0

    hours, marks = data.time.values, {"units": units, "calendar": calendar}
    if shift:
        marks["bounds"] = "ends"
        for each in data.data_vars.values():
            each.attrs["cell_methods"] = "time: mean"
    data = with_axis(data, "time", numbers(hours + shift), **marks)
    if shift:
        data["ends"] = ("time", "nv"), numbers(hours[:, None] + [-0.5, 0.5])
    return data


def stored(draw, pick, data, folder, calendar, lost):
    """Perhaps among other levels, with its axes in any order, in some format. Returns its keys."""
    names, select = list(data), pick(None, {"level": 850})
    if select:
        data = xarray.concat([data + 1, data], "level").assign_coords(level=[500, 850])
    data = in_time(pick, data, calendar, lost)
    data = data.transpose(*draw(st.permutations(sorted(data.dims))))
    encoding = dict.fromkeys(names, pick(*ENCODINGS))
    folder.mkdir()
    engine = pick("h5netcdf", "scipy", "netcdf4", "zarr")
    if engine == "zarr":
        data.to_zarr(folder / "a.zarr", encoding=encoding, consolidated=False, zarr_format=2)
    else:
        for number, part in enumerate(pick([slice(None)], [slice(8), slice(8, None)])):
            data.isel(time=part).to_netcdf(
                folder / f"{9 - number}.nc", engine=engine, encoding=encoding
            )
    return {"select": select}


@pytest.mark.long
@settings(max_examples=12, phases=[Phase.generate], report_multiple_bugs=False)
@given(st.data())
def test_any_combination_of_conventions_gives_the_same_modes(data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    west, calendar = pick(None, -0.42, 179.58, -60.0), pick("standard", "julian", "noleap")
    lost = pick(None, 2, 9)
    halo, repeat = pick((0, 0), (0, 1), (2, 0))
    axes = (points(a, -halo, n + 2 * halo + repeat) for a, n in enumerate((16, 12)))
    c = in_space(pick, field(c_at, *axes).to_dataset(name="c"), west, "")

    margin, shift, components = pick(0, 3), pick(0, 0.5), []
    for a, function in enumerate((u_at, v_at)):
        x, y = (
            points(b, -margin - shift * (a == b), n + 2 * margin) for b, n in enumerate((16, 12))
        )
        own = field(function, x, y).to_dataset(name="uv"[a])
        components.append(in_space(pick, own, west, "_" + "uv"[a]))

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        keys = stored(data.draw, pick, c, folder / "c", calendar, lost)
        observed = read_tracer(folder / "c", **keys)
        keys = stored(data.draw, pick, xarray.merge(components), folder / "wind", calendar, None)
        flow = read_wind(folder / "wind", observed=observed, **keys)
        found = [coefficients(each, -2, WAVEVECTORS) for each in (observed, flow)]

    assert (observed.shape, observed.warnings, flow.warnings) == ((16, 12), [], [])
    kept = HOURS[lost != HOURS]
    assert observed.times - observed.times[0] == pytest.approx(kept, abs=1e-6)
    assert flow.times - observed.times[0] == pytest.approx(HOURS, abs=1e-6)
    assert error(found[0][0], exact_modes(c_at, 10)) < 1e-6
    # The wind's modes count from its own first point.
    k = [flow.box.wavenumber(a, index) for a, index in enumerate(WAVEVECTORS)]
    moved = np.exp(-1j * np.subtract(flow.box.origin, observed.box.origin) @ k)
    assert error(found[1] * moved, np.array([exact_modes(u_at, 10), exact_modes(v_at, 10)])) < 1e-6
