"""Each file format gives the same values."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from exact_files import (
    HOURS,
    SIDES,
    c_at,
    in_degrees,
    miss,
    points,
    read_tracer,
    read_wind,
    tracer,
    values_of,
    wind,
    wind_miss,
    written,
)
from helpers import DATA, opened, slow

from mpirecon.errors import BadInput
from mpirecon.io.inputs.formats import netcdf3


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(
    "options",
    [
        slow({"zarr_format": 2}),
        slow({"zarr_format": 3}),
        {"zarr_format": 3, "consolidated": False, "group": "run/1"},
        {"zarr_format": 2, "encoding": {"c": {"chunks": (5, 7, 3), "_FillValue": -9.0}}},
    ],
)
def test_zarr(options):
    data = tracer()
    data.c[3], data.time.attrs["calendar"] = np.nan, "noleap"
    data.to_zarr("parts/c.zarr", **options)
    series = read_tracer("parts", unit="")
    assert miss(series, c_at, hours=np.delete(HOURS, 3)) < 1e-13
    assert series.time_units == ("hours", "2021-01-31 18:00:00", "noleap")


@pytest.mark.long
def test_a_zarr_store_that_grows_and_is_zipped():
    tracer(t=HOURS[:5]).to_zarr("c.zarr", consolidated=False)
    assert miss(read_tracer("c.zarr"), c_at, hours=HOURS[:5]) < 1e-13
    tracer(t=HOURS[5:]).to_zarr("c.zarr", consolidated=False, append_dim="time")
    assert miss(read_tracer("*.zarr"), c_at) < 1e-13
    assert miss(read_tracer(shutil.make_archive("c", "zip", "c.zarr")), c_at) < 1e-13


def test_a_missing_library_is_named_with_its_extra(monkeypatch):
    tracer().to_zarr("c.zarr", consolidated=False)
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(BadInput, match=r"pip install 'mpirecon\[zarr\]'"):
        read_tracer("c.zarr")


@pytest.mark.long
def test_compression_filters():
    """netCDF4 brings plugins of its own, so a process that has not imported it is tried too."""
    filters, data = ["zstd", "blosc_lz4", "blosc_zstd", "bzip2"], tracer().round(1)
    data = data.assign(dict.fromkeys(filters, data.c))
    written(data, engine="netcdf4", encoding={name: {"compression": name} for name in filters})
    script = f"""
from pathlib import Path
from mpirecon.io.inputs.datasets import open_dataset
with open_dataset(Path("file.nc")) as data:
    assert all((data[name].values == data.c.values).all() for name in {filters})
"""
    exec(script, {})
    environment = {key: value for key, value in os.environ.items() if key != "HDF5_PLUGIN_PATH"}
    subprocess.run([sys.executable, "-c", script], check=True, env=environment)


def as_grib(path, edition, data, levels=(850,)):
    """A forecast from six hours before the start, with its rows from north to south."""
    import eccodes

    keys = {"Ni": data.sizes["lon"], "Nj": data.sizes["lat"], "bitsPerValue": 24}
    for word, lon, lat in (("First", 0, -1), ("Last", -1, 0)):
        keys[f"longitudeOf{word}GridPointInDegrees"] = float(data.lon[lon]) % 360
        keys[f"latitudeOf{word}GridPointInDegrees"] = float(data.lat[lat])
    for axis, name in ("i", "lon"), ("j", "lat"):
        keys[f"{axis}DirectionIncrementInDegrees"] = float(data[name][1] - data[name][0])
    with Path(path).open("wb") as file:
        for number, level, name in np.ndindex(data.sizes["time"], len(levels), 2):
            message = eccodes.codes_grib_new_from_samples(f"regular_ll_pl_grib{edition}")
            own = {"dataDate": 20210131, "dataTime": 1200, "step": 6 + int(data.time[number])}
            own |= {"level": levels[level], "shortName": "uv"[name]}
            eccodes.codes_set_key_vals(message, keys | own)
            eccodes.codes_set_values(message, data["uv"[name]].values[number, ::-1].ravel() + level)
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return path


@pytest.mark.long
@pytest.mark.parametrize("edition", [slow(1), 2])
def test_grib(edition):
    observed = read_tracer(written(in_degrees(tracer(), -0.48)))
    data = in_degrees(wind(x=points(0, -2, 20), y=np.arange(-2, 19) * 4e3, t=HOURS[:4]), -0.48)
    as_grib("wind.grib", edition, data, (850, 500))
    for number in range(4):
        as_grib(f"f00{number}", edition, data.isel(time=[number]))
    for entry, select in (
        ("wind.grib", {"isobaricInhPa": 850}),
        ("wind.grib", {"level": 850}),
        ("f00?", None),
    ):
        series = read_wind(entry, observed=observed, select=select)
        assert wind_miss(series, hours=HOURS[:4], corner=(-0.48, -0.32)) < 1e-5
    assert not list(Path().glob("*.idx"))


def as_matlab(version, arrays):
    """`arrays` have the shapes that MATLAB shows."""
    if version == 5:
        scipy.io.savemat("c.mat", arrays, do_compression=True)
        return "c.mat"
    with h5py.File("c.mat", "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file[name] = np.atleast_2d(values).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with Path("c.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return "c.mat"


@pytest.mark.parametrize("version", [5, 7.3])
@pytest.mark.parametrize("order", ["xyt", "yxt", "tyx"])
def test_matlab(version, order):
    hours = HOURS[:9]
    c = tracer(t=hours).c.rename(time="t").transpose(*order)
    path = as_matlab(version, {"c": c.values, "t": hours, "x": points(0), "y": points(1)})
    for axes in (None, list(order), list(order[::-1])):
        series = read_tracer(path, axes=axes)
        assert series.box.sides == SIDES
        assert miss(series, c_at, hours=hours) < 1e-13


def test_a_cell_for_each_snapshot_in_matlab():
    cells = np.empty(len(HOURS), object)
    cells[:] = list(tracer().c.values)
    path = as_matlab(5, {"c": cells, "t": HOURS})
    assert miss(read_tracer(path, variables=["c/*"], axes=["t", "y", "x"]), c_at) < 1e-13


def as_oceananigans(file, number, t, values):
    file[f"timeseries/c/{50 * number}"], file[f"timeseries/t/{50 * number}"] = values[None], t
    if not number:
        file["timeseries/c/serialized/location"] = np.zeros(3)


def with_attribute(file, number, t, values):
    file[f"c_{number}"] = values
    file[f"c_{number}"].attrs["time"] = t


def in_groups(file, number, t, values):
    file[f"step{number:03}/c"] = values
    file[f"step{number:03}"].attrs["time"] = t


def with_one_list(file, number, t, values):
    file[f"fields/c/{number}"] = values
    file.require_dataset("time", len(HOURS), float)[number] = t


@pytest.mark.parametrize("write", [as_oceananigans, with_attribute, in_groups, with_one_list])
def test_a_dataset_for_each_snapshot_is_suggested_and_read(write):
    with h5py.File("c.h5", "w") as file:
        for number, values in enumerate(tracer().c.values):
            write(file, number, HOURS[number], values)
    with pytest.raises(BadInput, match="dataset for each snapshot") as refusal:
        read_tracer("c.h5", variables=[])
    pattern = re.search(r"write '(.*)'", str(refusal.value))[1]
    assert miss(read_tracer("c.h5", variables=[pattern], axes=["t", "y", "x"]), c_at) < 1e-13


def test_a_locked_part_of_a_parallel_dedalus_run_is_read_and_stays_unlocked():
    import fcntl

    shutil.copytree(DATA / "flow/snapshots", "sets")
    expected = values_of(opened("sets", variables=["u"]))
    with Path("sets/snapshots_s1/snapshots_s1_p1.h5").open("rb") as part:
        fcntl.flock(part, fcntl.LOCK_EX | fcntl.LOCK_NB)
        found = values_of(opened("sets", variables=["u"]))
    assert np.array_equal(found, expected)
    assert np.count_nonzero(found[1:]) == found[1:].size


def test_a_dedalus_set_of_one_row_that_a_rank_has_not_written():
    def one_row(number, parts):
        layout = h5py.VirtualLayout((1, 16, 12), float)
        for rank, values in enumerate(np.split(tracer().c.values[number].T, 2)):
            with h5py.File(f"s_s{number}_p{rank}.part", "w") as file:
                file["c"] = values[None] * (rank in parts)
                layout[:, 8 * rank : 8 * rank + 8] = h5py.VirtualSource(file["c"])
        with h5py.File(f"s_s{number}.h5", "w") as file:
            task, file["scales/sim_time"] = (
                file.create_virtual_dataset("tasks/c", layout),
                [number * 1.0],
            )
            for a, name in enumerate("xy", 1):
                file[f"scales/{name}"], task.dims[a].label = points(a - 1), name
                task.dims[a].attach_scale(file[f"scales/{name}"])

    one_row(2, [0])
    with pytest.raises(BadInput, match="all zeros in 1 of its 2 per-rank files"):
        opened("s_s2.h5")
    one_row(1, [0, 1])
    series = opened("s_s?.h5")
    assert miss(series, c_at, hours=[1]) < 1e-13
    assert "not written whole" in series.notes[0]


@pytest.mark.parametrize("is_small", [True, False])
def test_a_classic_file_is_read_anew_once_it_has_changed(is_small, monkeypatch):
    monkeypatch.setattr(netcdf3, "_SMALL_FILE", 2**30 * is_small)
    for scale in (2, 1):
        path = written(scale * tracer(), engine="scipy")
        os.utime(path, (scale, scale))  # the clock may not have ticked between the two
        assert miss(read_tracer(path), lambda *at, s=scale: s * c_at(*at)) < 1e-13
