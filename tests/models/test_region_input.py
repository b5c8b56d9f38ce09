"""What a region makes of units, winds and backgrounds, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import command_line, command_on_ranks, refusal, run, summary, warnings
from hypothesis import given
from hypothesis import strategies as st
from regions import (
    CENTERS,
    RATES,
    SIDES,
    WIND,
    exact_columns,
    flat_case,
    rates_and_errors,
    sites,
    write_readings,
)

from mpirecon.config.load import validate
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.models.region.mast import read_mast

AIR, GRAVITY = 0.02897, 9.80665


@given(st.floats(1e-2, 1e3))
def test_a_key_with_a_unit_is_its_number_in_si(value):
    model = {"diffusivity": f"{value} km2/h", "decay": f"{value}/day", "depth": f"{value} ft"}
    model["region"] = {"x": [0, f"{value} km"], "y": ["-1 km", 5]}
    case = validate(flat_case(model=model, velocity={"error": f"{value} knots"}))
    found = [case.model.diffusivity, case.model.decay, case.model.depth, case.velocity.error]
    assert found == pytest.approx(value * np.array([1e6 / 3600, 1 / 86400, 0.3048, 1852 / 3600]))
    assert [*case.model.region.x, *case.model.region.y] == pytest.approx([0, value * 1e3, -1e3, 5])


@pytest.mark.long
@pytest.mark.parametrize(
    ("units", "model", "column", "unit"),
    [
        ("ug/m3", {"depth": "0.5 km"}, 1e-9 * 500, "kg/s"),
        ("molec/cm2", {}, 1e4 / 6.02214076e23, "mol/s"),
        (
            "ppb",
            {"depth": 500, "molar_mass": "16 g/mol", "air_density": 1.1},
            1e-9 * 0.016 / AIR * 1.1 * 500,
            "kg/s",
        ),
        (
            "ppm",
            {"molar_mass": "44 g/mol", "surface_pressure": "900 hPa"},
            1e-6 * 0.044 / AIR * 9e4 / GRAVITY,
            "kg/s",
        ),
        (None, {}, 1.0, ""),
    ],
)
def test_the_units_of_readings(units, model, column, unit):
    """`column` is the amount over a square metre that one of their units stands for."""
    write_readings(exact_columns(sites()) / column, times=[0.0])
    run(flat_case(model=model, observations={"units": units}))
    assert rates_and_errors()[0] == pytest.approx(RATES, rel=3e-4)
    assert summary()["sources"][0]["unit"] == unit
    table = pd.read_csv("out/residuals.csv")
    assert table.model.to_numpy() == pytest.approx(table.observed, abs=1e-3 * table.observed.max())


@pytest.mark.long
def test_the_noise_of_a_fit_says_that_it_is_in_the_models_unit():
    column, noise = 1e-9 * 500, 2.0
    noisy = exact_columns(sites()) / column + np.random.default_rng(0).normal(0, noise, (10, 30))
    write_readings(noisy, times=60.0 * np.arange(10))
    run(flat_case(model={"depth": 500}, observations={"units": "ug/m3"}))
    assert summary()["fit"]["noise_unit"] == "kg/m2"
    assert summary()["fit"]["noise"] == pytest.approx(noise * column, rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize(("wind_error", "share"), [(None, 0.06), (0.1, 0.1)])
def test_a_smooth_background_of_a_mixing_ratio_over_hills(wind_error, share):
    """It is smooth in ppm, and so rough in kg/m². Either would swamp the plumes."""
    x, y = np.arange(100, SIDES[0], 200), np.arange(100, SIDES[1], 200)
    mesh, random = np.array(np.meshgrid(x, y, indexing="ij")), np.random.default_rng(0)
    pressure = random.uniform(9e4, 1e5, mesh.shape[1:])
    background = 400 + 0.01 * np.sin(mesh[0] / 5e3 + mesh[1] / 7e3)
    values = background + exact_columns(mesh) / (1e-6 * 0.044 / AIR * pressure / GRAVITY)
    values += random.normal(0, 5e-5, values.shape)
    variables = {"xco2": (("x", "y"), values), "ps": (("x", "y"), pressure / 100, {"units": "hPa"})}
    xr.Dataset(variables, {"x": x, "y": y, "time": 0.0}).to_netcdf("image.nc")
    case = flat_case(
        model={"molar_mass": "44 g/mol", "surface_pressure": "ps"},
        velocity={"error": wind_error},
        observations={"kind": "pixels", "file": "image.nc", "variable": "xco2", "units": "ppm"},
    )
    run(case)
    rates, errors = rates_and_errors()
    assert (np.abs(rates - RATES) < 3 * errors).all() and (errors < share * RATES).all()
    with xr.open_dataset("out/residuals.nc", decode_times=False) as found:
        assert (
            np.abs(found.background - 400 - 0.01 * np.sin(found.x / 5e3 + found.y / 7e3)).max()
            < 1e-3
        )


@pytest.mark.long
def test_sensors_with_their_own_clocks_share_a_drifting_background():
    points = np.tile(sites(20), 6)
    times = np.random.default_rng(0).uniform(0, 1200, points.shape[1])
    table = {"time": times, "name": [f"S{n % 20}" for n in range(len(times))], "x": points[0]}
    table |= {"y": points[1], "value": exact_columns(points) + 1e-3 + 1e-7 * times}
    pd.DataFrame(table).to_csv("readings.csv", index=False)
    run(flat_case())
    assert rates_and_errors()[0] == pytest.approx(RATES, rel=3e-4)


@pytest.mark.long
def test_a_wind_that_starts_late_leaves_out_the_unfilled_readings_or_warns():
    pd.DataFrame({"time": [0, 9000], "u": WIND[0], "v": WIND[1]}).to_csv("mast.csv", index=False)
    case = flat_case(velocity={"formula": None, "file": "mast.csv"})
    write_readings(times=[600.0, 6000, 7000])
    run(case)
    assert summary()["readings"]["left_out"] == {"before the plumes have filled the region": 30}
    assert rates_and_errors()[0] == pytest.approx(RATES, rel=3e-4)
    write_readings(times=[600.0, 900])
    run(case, out="early")
    assert any("Give an earlier wind" in text for text in warnings("early"))


@pytest.mark.parametrize(
    "text",
    [
        "time,u,v\n0,3,0\n60,0,-3\n",
        "time;wind speed (km/h);wind direction\n60;10,8;360\n0;10,8;270\n30;;\n",
        "time,ws,wd\n0,3,W\n60,3,N\n",
    ],
)
def test_the_forms_of_a_mast(text, tmp_path):
    (path := tmp_path / "mast.csv").write_text(text)
    times, wind, *_ = read_mast([path], [], TimeUnits("seconds"))
    assert times.tolist() == [0, 60]
    assert wind == pytest.approx(np.array([[3, 0], [0, -3]]), abs=1e-12)


BAD = [
    (["model.diffusivity='300 m/s'"], "model.diffusivity is in 'm/s', which does not convert"),
    (["model.decay='2 h'"], "model.decay is in 'h'"),
    (["velocity.error='1 m'"], "velocity.error is in 'm'"),
    (["method.varies='4 km'"], "method.varies is in 'km'"),
    (["tail.patterns=[{center=[1,1],width='3 kg'}]"], "tail.patterns[0].width is in 'kg'"),
    (["model.molar_mass=16"], 'write it as in "16 g/mol"'),
    (["observations.units=K"], "no amount of tracer"),
    (["observations.units=ug/m3"], "Set model.depth"),
    (["observations.units=ppb", "model.depth=500"], "Set model.molar_mass"),
    (["model.region={x=[0,1]}"], "needs lon and lat, or x and y"),
    (["model.region={x=[5,1],y=[0,1]}"], "Write it ascending"),
    (["model.region={lon=[0,60],lat=[0,50]}"], "Take a smaller region"),
    (["model.region={lon=[0,1],lat=[0,1]}"], "Give both in the same coordinates"),
    (["model.region={x=[-9,-1],y=[0,1]}"], "60 outside the region"),
    (["tail.patterns=[{center=[3e3,1e4],width=700}]"], "Write x first"),
    (["tail.patterns=[{center=[3e3,3e3],width=4}]"], "a bare number is in metres"),
    (["tail.patterns=[{formula='x'}]"], "Give a center and a width"),
    (["tail.patterns=readings.csv"], 'has no column "width"'),
    (["tail={kind='point-sources',count=2,width=700}"], 'Set tail.kind = "patterns"'),
    (["method.name=nudging", "observations.modes=4"], 'needs method.name = "fit"'),
    (["model.margin=500"], "Raise model.margin"),
    (["velocity.formula=['400','0']"], "Check its unit"),
    (["velocity={file='readings.csv'}"], "needs the columns u and v"),
    (["velocity={file='late.csv'}"], "Check the time zones"),
]


@pytest.mark.parametrize(("changes", "message"), BAD)
def test_bad_input_is_refused_with_its_key_and_fix(changes, message, capsys):
    write_readings()
    pd.DataFrame({"time": [4e3, 5e3], "u": 1, "v": 1}).to_csv("late.csv", index=False)
    assert message in refusal(command_line(flat_case(), *changes), capsys)


@pytest.mark.parametrize(
    "key", ["model.depth=5", "velocity.error=1", "observations.background=smooth"]
)
def test_a_periodic_box_refuses_the_keys_of_a_region(key, capsys):
    write_readings()
    case = flat_case(model={"region": None, "grid": [16, 16], "box": [*SIDES]})
    assert "model.region" in refusal(command_line(case, key), capsys)


@pytest.mark.mpirun
def test_a_wind_that_does_not_cover_the_region_is_refused_on_all_ranks():
    write_readings()
    axes = {"x": np.linspace(0, CENTERS[1][0], 6), "y": np.linspace(0, SIDES[1], 6)}
    xr.Dataset(dict.fromkeys("uv", (("y", "x"), np.ones((6, 6)))), axes).to_netcdf("wind.nc")
    case = flat_case(velocity={"formula": None, "file": "wind.nc"})
    done = command_on_ranks(2, command_line(case))
    assert done.returncode == 2 and done.stderr.count("Give a wind for all of the region") == 1
