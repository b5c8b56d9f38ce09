"""Sensors and pixels through whole runs: from twins, from files and from Python."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import (
    assert_same,
    command_line,
    counting_steps,
    on_mpirun,
    refusal,
    run,
    stop_after,
    summary,
)
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text

import mpirecon
from mpirecon import cli
from mpirecon.cli.figures import pages
from mpirecon.io.outputs.findings import with_error

SENSORS = {"kind": "sensors", "sites": 12, "every": 0.3}
PIXELS = {"kind": "pixels", "cells": [4, 3], "every": 0.3}
STRENGTHS = [1.5, -0.5]

# In a uniform flow, each wave of a source relaxes at its own rate, which gives exact readings.
WAVES, FLOW, DIFFUSIVITY, DECAY = np.array([[1, 0], [1, 2]]), np.array([0.7, -0.2]), 0.1, 0.3


def twin(observations, ndim=2, **sections):
    patterns = [{"center": center[:ndim], "width": 0.9} for center in ([2, 1, 3], [4, 5, 1])]
    return {
        "model": {"equation": "transport", "grid": [13] * ndim, "diffusivity": 0.2},
        "velocity": {"formula": ["sin(y + t)", "0.5", "cos(x)"][:ndim]},
        "observations": dict(observations),
        "truth": {"amplitudes": STRENGTHS},
        "tail": {"kind": "patterns", "patterns": patterns},
        "time": {"end": 1.5, "step": 0.125},
    } | sections


def flow_twin(observations):
    case = twin(observations, model={"equation": "navier-stokes", "grid": [13, 13], "viscosity": 1})
    return {name: table for name, table in case.items() if name != "velocity"}


def exact(t, x, y, sides=(0, 0)):
    rates = DECAY + DIFFUSIVITY * (WAVES**2).sum(axis=1) + 1j * WAVES @ FLOW
    return sum(
        (a * np.exp(1j * (k[0] * x + k[1] * y)) * (1 - np.exp(-rate * t)) / rate).real
        * np.sinc(k * sides / (2 * np.pi)).prod()
        for a, k, rate in zip(STRENGTHS, WAVES, rates, strict=True)
    )


def wave_case(names=("A", "B"), **observations):
    formulas = ["cos(x)", "cos(x + 2*y)"]
    model = {"equation": "transport", "grid": [10, 10], "diffusivity": DIFFUSIVITY, "decay": DECAY}
    return {
        "model": model,
        "velocity": {"formula": [str(speed) for speed in FLOW]},
        "observations": {"kind": "sensors"} | observations,
        "tail": {
            "kind": "patterns",
            "patterns": [{"name": n, "formula": f} for n, f in zip(names, formulas, strict=True)],
        },
        "time": {"start": 0.0, "step": 0.1, "unit": "hours"},
    }


def boats():
    """Three sensors that move, each on a clock of its own. One drops out for a while."""
    random = np.random.default_rng(0)
    t, boat = np.r_[0, random.uniform(0, 3, 59)].round(2), np.arange(60) % 3
    t += boat / 1000 + np.arange(60) / 3600_000
    x, y = 1 + boat + 0.5 * t, 5 - boat * t / 2
    values = np.where((boat == 1) & (t > 2), np.nan, exact(t, x, y))
    return pd.DataFrame(
        {"time": t, "name": [f"boat {n}" for n in boat], "x": x, "y": y, "c": values}
    )


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.long
@pytest.mark.parametrize(
    "case",
    [
        twin(SENSORS | {"window": 0.2}),
        twin(PIXELS),
        twin(SENSORS, ndim=3),
        twin(PIXELS, ndim=3),
        twin(PIXELS | {"cells": [3, 3, 2]}, ndim=3),
        flow_twin(SENSORS),
        flow_twin(PIXELS),
    ],
    ids=["means", "pixels", "3D", "columns", "layers", "flow", "flow's pixels"],
)
def test_a_twin_and_its_stored_readings_give_the_true_strengths(case):
    np.testing.assert_allclose(run(case)["amplitudes"][-1], STRENGTHS, rtol=1e-5)
    used = summary()["readings"]["used"]
    run(case, command="simulate", out="truth")
    blind = run(case, "observations.file=truth/observations.h5", "time.start=0", out="blind")
    np.testing.assert_allclose(blind["amplitudes"][-1], STRENGTHS, rtol=1e-5)
    assert summary("blind")["readings"] == {"used": used, "left_out": {}}


@pytest.mark.long
@pytest.mark.parametrize("ranks", [None, on_mpirun(2)])
def test_moving_sensors_with_dates_and_clocks_of_their_own(ranks):
    table = boats()
    table["time"] = pd.Timestamp("2024-03-04 12:00+01:00") + pd.to_timedelta(table["time"], "h")
    table.sample(frac=1, random_state=1).to_csv("boats.csv", sep=";", decimal=",", index=False)
    result = run(wave_case(file="boats.csv", units="ppb"), ranks=ranks)
    np.testing.assert_allclose(result["amplitudes"][-1], STRENGTHS, rtol=1e-5)
    missing = int(table["c"].isna().sum())
    assert summary()["readings"] == {"used": 60 - missing, "left_out": {"with no value": missing}}

    rows = rows_of("out/residuals.csv")
    assert [rows[0][key] for key in ("time", "sensor", "unit", "format_version")] == [
        *("2024-03-04T11:00:00Z", "boat 0", "ppb", "1")
    ]
    kept = table.dropna().sort_values("time")
    assert [float(row["observed"]) for row in rows] == kept["c"].tolist()
    with xr.open_dataset("out/residuals.nc") as stored:
        np.testing.assert_allclose(stored["model"], kept["c"], atol=1e-5)
        assert stored["time"].values[0] == np.datetime64("2024-03-04T11:00")
        assert stored.attrs["format_version"] == 1


@pytest.mark.long
def test_a_data_frame_and_an_xarray_object_go_through_the_public_interface():
    sites = pd.DataFrame({"name": list("PQRS"), "x": [1.0, 2, 4, 5], "y": [3.0, 6, 1, 2]})
    times = np.linspace(0, 3, 13)
    wide = pd.DataFrame({s.name: exact(times, s.x, s.y) for s in sites.itertuples()}, times)
    axes = {"time": times, "y": np.arange(0.5, 6), "x": np.arange(0.75, 6, 1.5)}
    t, y, x = np.meshgrid(*axes.values(), indexing="ij")
    images = xr.DataArray(exact(t, x, y, (1.5, 1)), axes).where(x + t < 6)
    for observations in (
        {"file": boats()},
        {"values": wide, "sites": sites},
        {"file": images, "kind": "pixels"},
        {"file": images.to_dataframe("c"), "kind": "pixels"},
        {"file": images.to_dataset(name="c"), "kind": "pixels"},
    ):
        result = mpirecon.reconstruct(wave_case(**observations), quiet=True)
        np.testing.assert_allclose(result["amplitudes"][-1], STRENGTHS, rtol=1e-5)


@pytest.mark.long
def test_a_folder_of_tables_gives_named_strengths_with_their_unit(capsys):
    Path("logs").mkdir()
    for name, rows in boats().rename(columns={"c": "c (ppb)"}).groupby("name"):
        rows.to_csv(f"logs/{name}.csv", index=False)
    run(wave_case(file="logs"))
    assert re.search(r"A: strength 1\.5\d* ± \S+ ppb per hour", capsys.readouterr().out)
    assert {row["unit"] for row in rows_of("out/sources.csv")} == {"ppb per hour"}


@pytest.mark.long
def test_names_stay_text_in_a_spreadsheet():
    table = boats().replace({"boat 0": "=1+1", "boat 1": "007", "boat 2": 'Zürich, "See"'})
    table.to_csv("boats.csv", index=False)
    result = run(wave_case(["@SUM(A1)", "Nord; Süd"], file="boats.csv"))
    sources = rows_of("out/sources.csv")
    assert [row["name"] for row in sources] == ["'@SUM(A1)", "Nord; Süd"]
    assert [float(row["strength"]) for row in sources] == result["amplitudes"][-1].tolist()
    assert [float(row["error"]) for row in sources] == result["amplitude_errors"][-1].tolist()
    names = {row["sensor"] for row in rows_of("out/residuals.csv")}
    assert names == {"'=1+1", "'007", 'Zürich, "See"'}


@pytest.mark.long
def test_a_run_replaces_its_own_tables_and_never_a_users(capsys):
    run(twin(SENSORS))
    assert [(row["name"], row["x"]) for row in rows_of("out/sources.csv")] == [
        *(("pattern 0", "2.0"), ("pattern 1", "4.0"))
    ]
    Path("out/sources.csv").write_text("name,x,y\nmine,1,2\n")
    assert cli.main([*command_line(twin(PIXELS)), "--fresh"]) == 0
    assert "sources.csv is not a run's own file" in capsys.readouterr().out
    assert Path("out/sources.csv").read_text() == "name,x,y\nmine,1,2\n"
    assert not Path("out/residuals.csv").exists()


@pytest.mark.long
@pytest.mark.parametrize(("steps", "ranks"), [(2, None), (9, None), (20, None), on_mpirun(9, 2)])
def test_a_twin_resumes_in_its_spin_up_its_recording_and_after_them(steps, ranks):
    case = twin(SENSORS | {"window": 0.2, "noise": 0.1})
    case["truth"]["spin_up"] = 0.5
    with counting_steps() as taken:
        expected = run(case, out="whole")
    assert taken[:16] == [(-1, index) for index in range(-4, 12)]
    stop_after(steps, case)
    assert_same(run(case, ranks=ranks), expected, 1e-9 if ranks else 0)


@pytest.mark.long
@pytest.mark.parametrize(
    ("case", "titles"),
    [
        (
            wave_case(["$a^$", "_b"], file="boats.csv"),
            ["Recovered source, and sensors", "Strengths"],
        ),
        (
            twin(PIXELS, ndim=3, method={"estimate": ["diffusivity"]}),
            ["Recovered source, and coverage", "Observed − model", "diffusivity = 0.2"],
        ),
        (flow_twin(SENSORS), ["Data (dots) and model (lines)", "Residuals, coloured by sensor"]),
    ],
    ids=["boats", "columns", "flow"],
)
def test_the_report_shows_the_readings_and_the_findings(case, titles, monkeypatch):
    boats().to_csv("boats.csv", index=False)
    shown = []

    def save(figure, path):
        figure.draw_without_rendering()
        shown.extend(text.get_text() for text in figure.findobj(Text))
        return path

    monkeypatch.delenv("MPIRECON_REPORT")
    monkeypatch.setattr(pages, "save", save)
    run(case)
    assert [title for title in titles if not any(title in text for text in shown)] == []
    assert any(text.startswith(("1.5", "1.4999")) for text in shown)


@given(st.floats(-1e12, 1e12), st.floats(1e-15, 1e12))
def test_a_value_is_written_to_its_error_or_to_six_digits(value, error):
    written = [float(part) for part in with_error(np.float64(value), np.float64(error)).split("±")]
    assert abs(written[0] - value) <= max(0.051 * error, 5.1e-6 * abs(value))
    assert written[1] == pytest.approx(error, rel=0.051)


@pytest.mark.long
def test_readings_that_change_are_noticed(capsys):
    table, case = boats(), wave_case(file="boats.csv")
    table.to_csv("boats.csv", index=False)
    stop_after(5, case)
    table.assign(c=2 * table["c"]).to_csv("boats.csv", index=False)
    assert "on other observations" in refusal(command_line(case), capsys)
    table[::-1].to_csv("boats.csv", index=False)
    with counting_steps() as taken:
        run(case)
    assert taken[0] == (0, 5)
    table.assign(c=2 * table["c"]).to_csv("boats.csv", index=False)
    np.testing.assert_allclose(run(case)["amplitudes"][-1] / 2, STRENGTHS, rtol=1e-5)


def test_check_shows_how_the_readings_were_understood():
    Path("r.csv").write_text(
        "Stamp;Box;CH4 (ppb)\n13.03.2024 10:00;A;1,5\n13.03.2024 12:30;B;2\n13.03.2024 13:00;A;NA\n"
    )
    Path("s.csv").write_text("Box,Easting (km),Northing (km)\nA,1,2\nB,3,2\n")
    columns = {"time": "stamp", "name": "box"}
    figures = mpirecon.check(wave_case(file="r.csv", sites="s.csv", columns=columns), quiet=True)
    assert figures["observed"] == "2 readings of 2 sensors from r.csv"
    assert [line.removeprefix("observations: ") for line in figures["inputs"]] == [
        "CH4 (ppb) from 1.5 to 2 ppb",
        "2 times, t from 0 to 2.5 hours, which is 2024-03-13T10:00:00Z to 2024-03-13T12:30:00Z",
        "the sensors A, B at 2 places, x from 1 to 3 km, y = 2 km",
        "time from 'Stamp'; name from 'Box'; x from the sites' 'Easting (km)'; "
        "y from the sites' 'Northing (km)'",
    ]
    assert "Using 2 readings. Left out: 1 with no value." in figures["notes"]


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (twin(SENSORS, method={"name": "sieve"}), 'Use method.name = "'),
        (twin(SENSORS, method={"name": "stationary-sieve"}), 'Use method.name = "'),
        (twin({"modes": 3}, method={"name": "fit"}), "is for readings of sensors or pixels. Use"),
        (twin({"kind": "sensors"}), "needs observations.sites"),
        (twin(PIXELS | {"cells": [2, 2, 2]}), "needs observations.cells"),
        (twin(SENSORS | {"variables": ["u", "v"]}), 'Write variable = "c"'),
        (twin(SENSORS | {"every": 2.0}), "before the twin's first reading"),
        (twin(SENSORS | {"sites": 10**6}), "the limit is 5,000,000"),
        (twin(PIXELS | {"every": 1e-9}), "the limit is 5,000,000"),
        (wave_case(file="degrees.csv"), "model.region"),
        (wave_case(file="far.csv"), "Set model.box and observations.origin"),
        (wave_case(file="far.csv", kind="pixels"), 'kind = "sensors"'),
    ],
    ids=lambda each: each[:30] if isinstance(each, str) else "",
)
def test_what_cannot_work_is_refused_with_an_alternative(case, message, capsys):
    Path("degrees.csv").write_text("time,name,lon,lat,c\n0,A,8,47,1\n1,A,8,47,2\n")
    Path("far.csv").write_text("time,name,x,y,c\n0,A,0,0,1\n1,B,500,0,2\n")
    assert message in refusal(command_line(case), capsys)
