"""Open regions against exact plumes and the budget of mass."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import driver_of, on_mpirun, problem_of, run, summary, warnings
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod
from regions import (
    CENTERS,
    DECAY,
    DIFFUSIVITY,
    RATES,
    SIDES,
    WIDTH,
    WIND,
    exact_columns,
    exact_plume,
    flat_case,
    rates_and_errors,
    sites,
    write_readings,
)
from scipy.integrate import simpson

from mpirecon.models.region.area import GeographicArea

pytestmark = pytest.mark.long


@pytest.mark.parametrize("ranks", [None, on_mpirun(2)])
def test_the_exact_steady_plume(ranks):
    write_readings()
    result = run(flat_case(), ranks=ranks)
    exact = exact_columns(np.array(np.meshgrid(result["x"], result["y"], indexing="ij")))
    assert np.abs(result["state"] - exact).max() < 5e-4 * exact.max()
    assert rates_and_errors()[0] == pytest.approx(RATES, rel=2e-4)
    assert warnings(but=()) == []
    cell = summary()["region"]["resolution"]
    for axis, side in zip("xy", SIDES, strict=True):
        assert 0 <= result[axis][0] < cell and side - cell < result[axis][-1] <= side
    with h5py.File("out/result.h5") as file:
        units = {name: file[name].attrs["units"] for name in ("state", "force", "rates", "x")}
    assert units == {"state": "kg/m2", "force": "kg/m2/s", "rates": "kg/s", "x": "m"}


def test_what_is_emitted_is_held_or_decayed_or_gone():
    """In a wind that diverges and turns. What is gone is the flux through the region's sides."""
    formulas = ["3 + x / 6000", "2 * cos(t / 900) + (x - y) / 8000"]
    twin = flat_case(
        velocity={"formula": formulas},
        observations={"file": None, "sites": 3},
        truth={"amplitudes": [*map(str, RATES)]},
        time={"end": "1 h"},
    )
    (x, along_x), (y, along_y) = (
        ((nodes + 1) * side / 2, weights * side / 2)
        for side in SIDES
        for nodes, weights in [np.polynomial.legendre.leggauss(60)]
    )
    x, y, rows = np.r_[0, x, SIDES[0]], np.r_[0, y, SIDES[1]], []
    with problem_of(twin) as problem:
        driver, grid = driver_of(problem), problem.grid
        driver.position.stage = problem.first_phase
        kx, ky = (k.ravel() for k in grid.k)
        waves_x = np.exp(1j * np.outer(x - grid.box.origin[0], kx))
        waves_y = np.exp(1j * np.outer(ky, y - grid.box.origin[1]))
        for _ in range(problem.clock.steps):
            driver.step()
            modes, t = (problem.truth.state * grid.parseval_weights()).T, driver.time
            field, by_x, by_y = (
                (waves_x @ (f * modes) @ waves_y).real for f in (1, 1j * kx[:, None], 1j * ky)
            )
            flux_x = (3 + x[:, None] / 6000) * field - DIFFUSIVITY * by_x
            flux_y = (2 * np.cos(t / 900) + (x[:, None] - y) / 8000) * field - DIFFUSIVITY * by_y
            outflow = (flux_x[-1] - flux_x[0])[1:-1] @ along_y
            outflow += (flux_y[:, -1] - flux_y[:, 0])[1:-1] @ along_x
            rows.append((t, along_x @ field[1:-1, 1:-1] @ along_y, outflow))
    times, held, outflow = np.array([(0, 0, 0), *rows]).T
    parts = np.array([held[-1], DECAY * simpson(held, x=times), simpson(outflow, x=times)])
    emitted = RATES.sum() * 3600
    assert parts.min() > 0.1 * emitted
    assert parts.sum() == pytest.approx(emitted, rel=1e-3)


@pytest.mark.parametrize("doubled", ["margin", "resolution"])
def test_doubling_the_margin_or_the_resolution_moves_no_rate(doubled):
    write_readings()
    case = flat_case(velocity={"formula": ["4 - y / 8000", "1 + sin(x / 4000 + t / 2000)"]})
    run(case)
    chosen = summary()["region"]
    run(
        case, f"model.{doubled}={chosen[doubled] * (2 if doubled == 'margin' else 0.5)}", out="more"
    )
    assert summary("more")["region"]["grid"][0] > 1.4 * chosen["grid"][0]
    assert rates_and_errors("more")[0] == pytest.approx(rates_and_errors()[0], rel=1e-3)


@pytest.mark.parametrize(
    ("is_column", "ranks"),
    [(False, None), pytest.param(True, 2, marks=[pytest.mark.slow, pytest.mark.mpirun])],
)
def test_the_ground_reflects(is_column, ranks):
    """As an image of the source below it would. No column then loses anything."""
    ground, width, center = 200.0, 1500.0, [4000.0, 4000.0, 1000.0]
    image, points = [*center[:2], 2 * ground - center[2]], sites()
    if is_column:  # pixels so small that each has the value at its centre
        x, y = 7000 + 20.0 * np.arange(4), 5000 + 20.0 * np.arange(3)
        mesh = np.array(np.meshgrid(x, y, indexing="ij"))
        column = 0.8 * exact_plume(mesh, center[:2], width=width)
        xr.Dataset({"c": (("x", "y"), column)}, {"x": x, "y": y, "time": 0.0}).to_netcdf("image.nc")
        observations = {"kind": "pixels", "file": "image.nc", "units": "kg/m2"}
    else:
        points = np.vstack([points, np.linspace(ground, 3000, points.shape[1])])
        values = 0.8 * sum(exact_plume(points, each, width=width) for each in (center, image))
        write_readings(values, points, times=[0.0])
        observations = {"units": "kg/m3"}
    region = {"x": [0, SIDES[0]], "y": [0, SIDES[1]], "z": [ground, 6000]}
    case = flat_case(
        model={"region": region, "margin": "10 km"},
        velocity={"formula": [*map(str, WIND), "0"]},
        observations=observations | {"background": "none"},
        tail={"patterns": [{"center": center, "width": width}]},
    )
    result = run(case, ranks=ranks)
    assert rates_and_errors()[0] == pytest.approx([0.8], rel=1e-3)
    mesh = np.array(np.meshgrid(*(result[axis] for axis in "xyz"), indexing="ij"))
    exact = 0.8 * sum(exact_plume(mesh, each, width=width) for each in (center, image))
    assert result["z"][0] >= ground
    assert np.abs(result["state"] - exact).max() < 2e-3 * exact.max()


@given(st.floats(-180, 179), st.floats(-75, 73), st.floats(0, 1), st.floats(0, 1))
def test_the_plane_keeps_places_distances_and_north(west, south, east_share, north_share):
    area = GeographicArea([(west, (west + 3 + 180) % 360 - 180), (south, south + 2)])
    place = np.array([[west + 3 * east_share], [south + 2 * north_share]])
    point = area.points(place)
    assert area.contains(place - [[360], [0]]).all()
    assert area.places(point) == pytest.approx(place, abs=1e-7)
    lon, lat, _ = Geod(ellps="WGS84").fwd(*place.ravel(), 0, 100)
    step = complex(*(area.points(np.array([[lon], [lat]])) - point).ravel())
    assert step == pytest.approx(100j * np.exp(1j * area.north(point)[0]), abs=0.05)


def test_a_region_across_the_date_line_with_a_table_of_sources():
    area = GeographicArea([(179.9, -179.88), (59.96, 60.04)])
    middle = np.array(SIDES)[:, None] / 2

    def wrapped(points):
        lon, lat = area.places(points - middle)
        return {"lon": (lon + 180) % 360 - 180, "lat": lat}

    write_readings(times=[0.0])
    table = pd.read_csv("readings.csv").drop(columns=["x", "y"])
    table.assign(**wrapped(sites())).to_csv("readings.csv", index=False)
    sources = {"name": ["=A", "B"], **wrapped(np.array(CENTERS).T), "width (km)": WIDTH / 1e3}
    pd.DataFrame(sources).to_csv("stacks.csv", index=False)
    direction, speed = np.degrees(np.arctan2(*np.negative(WIND))) % 360, np.hypot(*WIND) * 3.6
    pd.DataFrame({"speed (km/h)": [speed], "direction": direction}).to_csv("mast.csv", index=False)
    case = flat_case(
        model={"region": {"lon": [179.9, -179.88], "lat": [59.96, 60.04]}},
        velocity={"formula": None, "file": "mast.csv"},
        tail={"patterns": "stacks.csv"},
    )
    result = run(case)
    assert rates_and_errors()[0] == pytest.approx(RATES, rel=5e-4)
    assert [each["name"] for each in summary()["sources"]] == ["=A", "B"]
    assert result["lon"].shape == result["lat"].shape == result["state"].shape
    peak = np.unravel_index(result["force"].argmax(), result["force"].shape)
    assert result["lon"][peak] == pytest.approx(sources["lon"][0] % 360, abs=0.006)
    assert result["lat"][peak] == pytest.approx(sources["lat"][0], abs=0.003)


def test_an_inventory_gives_a_source_its_shape():
    """A Gaussian's map, in cells of 500 m. Its own sum, and its unit, do not matter."""
    write_readings()
    x, y = np.arange(250, SIDES[0], 500), np.arange(250, SIDES[1], 500)
    squares = (x - CENTERS[1][0]) ** 2 + (y[:, None] - CENTERS[1][1]) ** 2
    values = 17 * np.exp(-squares / 2 / (WIDTH**2 - 500**2 / 12))
    kilometres = {
        name: (name, each / 1e3, {"units": "km"}) for name, each in {"x": x, "y": y}.items()
    }
    xr.Dataset({"nox": (("y", "x"), values, {"units": "t/yr"})}, kilometres).to_netcdf("map.nc")
    patterns = [{"center": CENTERS[0], "width": WIDTH}, {"file": "map.nc"}]
    run(flat_case(tail={"patterns": patterns}))
    assert rates_and_errors()[0] == pytest.approx(RATES, rel=2e-3)
    assert [summary()["sources"][1][axis] for axis in "xy"] == pytest.approx(CENTERS[1], abs=1)


def test_a_twin_and_the_readings_that_simulate_writes():
    twin = flat_case(
        observations={"kind": "pixels", "file": None, "cells": [12, 8], "every": "30 min"},
        truth={"amplitudes": [*map(str, RATES)]},
        time={"end": "1.5 h"},
    )
    assert run(twin)["force_error"][-1] < 1e-6
    run(twin, command="simulate", out="truth")
    run(twin, "observations.file=truth/observations.h5", "time.start='75 min'", out="found")
    assert rates_and_errors("found")[0] == pytest.approx(RATES, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "advice"),
    [
        ({"resolution": "0.8 km"}, "Set model.resolution to less than 800 m."),
        ({"grid": [48, 40]}, "Refine model.grid."),
    ],
)
def test_a_coarse_region_names_the_key_that_sets_its_cells(model, advice):
    write_readings()
    run(flat_case(model=model, tail={"patterns": [{"center": c, "width": 200} for c in CENTERS]}))
    (warning,) = [each for each in warnings(but=()) if each.startswith("The grid is too coarse")]
    assert warning.endswith(advice)
    (of_source,) = [each for each in warnings(but=()) if "do not resolve tail.patterns" in each]
    assert "in place of any model.grid" in of_source  # since the two together are refused
