"""Whole runs on files in other forms: on several ranks, in `check`, and with a long record."""

import re
import subprocess
import sys
import tomllib
import tracemalloc
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import xarray
from exact_files import (
    HOURS,
    SIDES,
    field,
    in_units,
    points,
    read_wind,
    tracer,
    u_at,
    v_at,
    wind,
    with_axis,
    written,
)
from helpers import error, on_mpirun, run, summary

import mpirecon
from mpirecon.io.inputs.field import Field


def case(velocity=None, observations=None, pattern=None, guess=None):
    """On plain files. Each argument holds the keys for another."""
    written(tracer(), "c.nc"), written(wind(), "wind.nc")
    written(tracer().isel(time=0, drop=True), "map.nc")
    patterns = [{"center": [2e4, 2e4], "width": 9e3}, pattern or {"file": "map.nc"}]
    return {
        "model": {"equation": "transport", "grid": [18, 15], "diffusivity": 2e7},
        "velocity": velocity or {"file": "wind.nc"},
        "observations": {"modes": 3} | (observations or {"file": "c.nc"}),
        "tail": {"kind": "patterns", "patterns": patterns},
        "guess": {"state": guess or {"file": "map.nc"}},
        "time": {"end": 3.0, "step": 0.1},
    }


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patched:
        patched.chdir(tmp_path_factory.mktemp("plain"))
        return run(case())


def with_levels(data, path):
    data = xarray.concat([0 * data, data], "level", combine_attrs="drop_conflicts")
    return {"file": written(data.assign_coords(level=[500, 850]), path), "select": {"level": 850}}


def awkward():
    """A larger, staggered wind in cm/s, a tracer with halos and a larger map, all on levels."""
    x, y = points(0, -2, 21), points(1, -3, 17)
    u = with_axis(field(u_at, x - 3e3, y), "x", x / 1e3 - 3, units="km").rename(x="x_u")
    flow = xarray.Dataset({"u": u, "v": field(v_at, x, y + 32e3 / 12).rename(y="y_v")})
    one = with_levels(tracer(x=x, y=y).isel(time=0, drop=True), "maps.nc")
    observed = with_levels(tracer(x=points(0, -2, 20), y=points(1, -2, 16)), "halos.nc")
    return case(with_levels(in_units(100 * flow, "cm/s"), "faces.nc"), observed, one, one)


@pytest.mark.long
@pytest.mark.parametrize("ranks", [None, on_mpirun(3)])
def test_select_cropping_faces_and_units_leave_the_result_as_it_is(plain, ranks):
    result = run(awkward(), ranks=ranks)
    assert max(error(result[name], plain[name]) for name in ("force", "state")) < 1e-10
    assert tomllib.loads(Path("out/case.toml").read_text())["velocity"]["select"] == {"level": 850}


@pytest.mark.mpirun
def test_each_rank_finds_its_part_of_a_turned_grid(plain):
    j, i = np.mgrid[-40:41, -44:45] * 1.8e3
    x, y = 48e3 + 0.8 * i - 0.6 * j, 32e3 + 0.6 * i + 0.8 * j
    t, names = HOURS[:, None, None], ("time", "j", "i")
    marks = {"units": "m/s", "long_name": "eastward or northward"}
    flow = xarray.Dataset({n: (names, f(t, x, y), marks) for n, f in (("u", u_at), ("v", v_at))})
    flow = flow.assign_coords(time=wind().time, x=(names[1:], x), y=(names[1:], y))
    result = run(case({"file": written(flow, "turned.nc")}), ranks=3)
    assert error(result["force"], plain["force"]) < 1e-6


@pytest.mark.long
def test_check_says_how_each_input_was_understood(capsys):
    figures = mpirecon.check(awkward())
    text = " ".join(capsys.readouterr().out.split())
    keys = [each.split(",")[0] for each in figures["inputs"]]
    assert sorted(keys) == ["guess.state", "observations", "tail.patterns[1]", "velocity"]
    for words in (
        "'u' (level: 2 as one slice, time: 12 as t, y: 17, x_u: 21 as x), in cm/s",
        "Selected: level = 850",
        "x_u from -15 to 105 km",
        "it is cropped",
        "staggered",
        "12 snapshots, 1 apart, from t = 0 to 11 hours since 2021-01-31 18:00:00",
        "4 points of halos are left out",
        "converted from cm/s to m per hour",
    ):
        assert words in text


def suggested(text, key):
    return f"{key}=" + re.search(rf"{key} = (\S+?)\.?(\s|$)", text)[1]


@pytest.mark.long
def test_the_factor_that_is_suggested_for_a_mislabelled_wind_mends_it(plain):
    table = case({"file": written(in_units(100 * wind(), "m/s"), "fast.nc")})
    warnings = " ".join(mpirecon.check(table, quiet=True)["warnings"])
    assert (
        error(run(table, suggested(warnings, "velocity.factor"))["force"], plain["force"]) < 1e-12
    )


@pytest.mark.long
def test_with_the_suggested_interval_the_wind_still_meets_the_observations(plain):
    seconds = np.float32(3600 * (HOURS + 1e8))  # to 9 hours
    units = "seconds since 2021-01-31 18:00:00"
    ruined = written(with_axis(tracer(), "time", seconds, units=units), "ruined.nc")
    flow = with_axis(wind(), "time", 3600 * HOURS + float(seconds[0]), units=units)
    table = case({"file": written(flow, "late.nc")}, {"file": ruined})
    result = run(table, "observations.interval=1", "time.unit=hours")
    assert error(result["force"], plain["force"]) < 1e-10


@pytest.mark.long
def test_a_larger_tracer_is_cropped_with_the_suggested_origin(plain):
    table = case(observations={"file": written(tracer(x=points(0, -3, 40)), "larger.nc")})
    table["model"]["box"] = list(SIDES)
    with pytest.raises(mpirecon.BadInput, match=r"set observations\.origin"):
        mpirecon.check(table)
    assert error(run(table, "observations.origin=[0, 0]")["force"], plain["force"]) < 1e-12


@pytest.mark.long
def test_a_tracer_with_gaps_is_used_as_the_suggested_pixels():
    data = tracer(t=HOURS[:4])
    table = case(observations={"file": written(data.where(data.x + data.y > 2e4), "gaps.nc")})
    del table["guess"]
    with pytest.raises(mpirecon.BadInput, match=r'observations.kind = "pixels" and model.box'):
        mpirecon.check(table)
    result = run(table, "observations.kind=pixels", f"model.box={list(SIDES)}")
    assert np.isfinite(result["amplitudes"]).all()


@pytest.mark.long
def test_land_is_named_as_the_cause_of_a_divergence():
    flow = wind()
    table = case({"file": written(flow.where((flow.x > 2e4) | (flow.y > 2e4)), "coast.nc")})
    run(table, "time.end=0.5")
    assert any("divergence-free" in each and "land" in each for each in summary()["warnings"])


@pytest.mark.slow
@pytest.mark.long
def test_a_record_ten_times_as_long_takes_no_more_memory_and_ten_times_the_reading():
    def cost(count):
        hours, fine = np.arange(count) / 10, {"x": points(0, finer=8), "y": points(1, finer=8)}
        velocity = {"file": written(wind(t=hours[::5], **fine), f"wind-{count}.nc")}
        table = case(velocity, {"file": written(tracer(t=hours, **fine), f"c-{count}.nc")})
        table["time"]["end"], sizes, read = float(hours[-1]), [0], Field.read

        def counted(*arguments):
            values = read(*arguments)
            sizes[0] += values.size
            return values

        with patch.object(Field, "read", counted):
            tracemalloc.start()
            run(table, out=f"out-{count}")
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        return peak, sizes[0]

    run(case(), "time.end=0.2")  # imports what is needed
    short, long = cost(46), cost(451)
    assert long[0] < 1.05 * short[0]
    assert long[1] < 10 * short[1]


def test_snapshots_far_from_a_run_are_left_unread():
    path, read, rows = written(wind(t=np.arange(2000.0))), Field.read, set()
    with patch.object(Field, "read", lambda *given: rows.update(given[1]) or read(*given)):
        read_wind(path, span=(300.0, 310.0))
    assert set(range(300, 311)) < rows
    assert len(rows) < 420


@pytest.mark.long
def test_a_twin_imports_no_library_for_reading_files():
    heavy = "xarray pandas netCDF4 cftime hdf5plugin zarr cfgrib pint pyproj"
    script = f"""
import sys
from mpirecon import cli
assert cli.main(["run", "plumes", "--out", "out", "--set=time.end=0.2"]) == 0
assert not sys.modules.keys() & {set(heavy.split())}, sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)
