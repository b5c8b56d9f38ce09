"""The fit in a region: rates that vary, places that are sought, and a wind that is off."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import TESTS, assert_same, problem_of, run, slow, stop_after, summary, warnings
from regions import (
    CENTERS,
    RATES,
    WIDTH,
    exact_columns,
    flat_case,
    rates_and_errors,
    sites,
    write_readings,
)

from mpirecon.estimators.region.wind_prior import ScaleFreePrior

pytestmark = pytest.mark.long


def write_noisy_readings(wind=(4.0, 1.0), noise=1e-6):
    points = sites(60)
    values = exact_columns(points, wind) + np.random.default_rng(0).normal(0, noise, (2, 60))
    write_readings(values, points)


def test_varies_finds_when_a_leak_began():
    twin = flat_case(
        observations={"file": None, "sites": 20, "every": "10 min", "noise": 0.01},
        truth={"amplitudes": ["0.8", "0.3 + 0.5 * tanh((t - 10800) / 1200) + 0.5"]},
        method={"varies": "30 min"},
        time={"end": "5 h"},
    )
    result = run(twin)
    times, rates = result["time"], result["rates"]
    assert times[np.argmax(rates[:, 1] > 0.8)] == pytest.approx(10800, abs=300)
    assert np.abs(rates[times < 16000, 0] - 0.8).max() < 0.04
    assert result["state_error"][-1] < 0.05  # though the early knots' members have been retired
    assert rates_and_errors()[0] == pytest.approx([0.8, 0.7], rel=0.02)


def test_places_from_a_rough_guess():
    write_noisy_readings()
    patterns = [{"center": [x + 600, y - 500], "width": WIDTH} for x, y in CENTERS]
    run(flat_case(tail={"patterns": patterns}, method={"estimate": ["centers"]}))
    found, table = summary()["estimates"]["centers"], pd.read_csv("out/sources.csv")
    assert (np.abs(np.subtract(found["value"], CENTERS)) < 3.5 * np.array(found["error"])).all()
    assert np.max(found["error"]) < 0.1 * WIDTH
    assert table[["x", "y"]].to_numpy() == pytest.approx(np.array(found["value"]))
    assert table[["x_error", "y_error"]].to_numpy() == pytest.approx(np.array(found["error"]))


def test_a_wrong_wind_is_either_corrected_or_warned_of():
    write_noisy_readings(wind=(4.2, -0.2))
    run(flat_case(observations={"error": 1e-6}))
    assert any("Set velocity.error" in text for text in warnings())
    trusting = summary()["fit"]["misfit"]
    result = run(
        flat_case(observations={"error": 1e-6}, velocity={"error": "1 m/s"}), out="corrected"
    )
    rates, errors = rates_and_errors("corrected")
    assert (np.abs(rates - RATES) < errors).all() and (errors < 0.35 * RATES).all()
    assert summary("corrected")["fit"]["misfit"] < 1.1 < 3 < trusting
    assert result["wind_offset_y"][-1] == pytest.approx([-1.2, -1.2], abs=0.3)
    assert warnings("corrected") == []


@pytest.mark.parametrize(
    ("wind", "noise", "error", "message"),
    [
        ((4.2, -0.2), 1e-6, 0.1, "may be further off, raise that"),  # too far off to be found
        ((4.1, 0.7), 1e-7, 0.04, "makes likely"),  # found, 8 errors away
    ],
)
def test_a_wind_that_is_further_off_than_stated_is_warned_of(wind, noise, error, message):
    write_noisy_readings(wind, noise)
    run(flat_case(observations={"error": noise}, velocity={"error": error}))
    assert any(message in text for text in warnings())


@pytest.mark.mpirun
def test_a_corrected_wind_resumes_and_runs_on_any_ranks():
    write_noisy_readings(wind=(4.2, 0.2))
    case = flat_case(velocity={"error": "1 m/s"}, method={"estimate": ["decay"]})
    whole = run(case, out="whole")
    stop_after(summary("whole")["steps"] * 2 // 3, case)
    resumed = run(case, ranks=2)
    names = ("rates", "rate_errors", "state", "wind_offset_y")
    assert_same(
        {name: resumed[name] for name in names}, {name: whole[name] for name in names}, 1e-6
    )


@pytest.mark.parametrize("heights", [False, True])
def test_the_derivatives_of_the_puffs_and_of_their_prior(heights):
    points, changes = sites(), {"velocity": {"error": 1.0}}
    if heights:
        points = np.vstack([points, np.linspace(0, 3000, 30)])
        changes = {
            "model": {"region": {"x": [0, 12e3], "y": [0, 8e3], "z": [0, 4e3]}},
            "velocity": {"error": 1.0, "formula": ["4", "1", "0"]},
            "observations": {"units": "kg/m3"},
            "tail": {"patterns": [{"center": [*c, 500], "width": 2000} for c in CENTERS]},
        }
    write_readings(points[0], points)
    with problem_of(flat_case(**changes)) as problem:
        model = problem.estimator.model
        errors, puffs = model.errors, model._puffs(model.unknowns.guess, 0.0)
    spread = np.linalg.cholesky(np.linalg.inv(errors.precision))
    theta, step = (spread @ np.random.default_rng(0).normal(size=(errors.size, 2))).T * [
        [0.5],
        [1e-6],
    ]
    change = (puffs.at(theta + step).columns - puffs.at(theta - step).columns) @ RATES / 2
    assert puffs.at(theta).jacobian(RATES) @ step == pytest.approx(
        change, abs=0.01 * abs(change).max()
    )
    prior = ScaleFreePrior(errors, np.ones(errors.given.size))
    change = (prior.cost(theta + step) - prior.cost(theta - step)) / 2
    assert -2 * prior.normal_equations(theta)[1] @ step == pytest.approx(change, rel=1e-5)


@pytest.mark.parametrize(("seeds", "least"), [(2, 0.8), slow(50, 0.85)])
def test_the_errors_cover_the_truth_in_winds_that_are_off(seeds, least, monkeypatch):
    monkeypatch.syspath_prepend(TESTS.parent / "tools/regions")
    twins, rows = importlib.import_module("wind_twins"), []
    for twin in map(twins.scene, range(seeds)):
        rates, errors, _ = twins.solved(twin)
        rows += zip(np.abs(rates - twin.rates) / errors, errors / twin.rates, strict=True)
    deviations, shares = np.array(rows).T
    assert np.mean(deviations < 2) >= least
    assert np.median(shares) < 0.35  # they are not idly wide


@pytest.mark.parametrize("varies", [None, slow("30 min")])
def test_the_report_of_sensors(varies, monkeypatch):
    from mpirecon.cli.figures import region
    from mpirecon.cli.figures.outputs import Outputs
    from mpirecon.cli.figures.planes import read_planes
    from mpirecon.cli.figures.style import new_figure

    write_readings(times=[0.0, 900, 1800])
    patterns = [
        {"name": name, "center": c, "width": WIDTH}
        for name, c in zip(["$x^", "Mill"], CENTERS, strict=True)
    ]
    run(flat_case(tail={"patterns": patterns}, method={"varies": varies}))
    outputs, texts = Outputs(Path("out")), []
    for height, draw in region.rows(outputs, read_planes(outputs.fields, None)).values():
        draw(figure := new_figure(15, height))
        figure.draw_without_rendering()
        texts += [
            each.get_text() for each in figure.findobj(lambda each: hasattr(each, "get_text"))
        ]
    for wanted in ("Mill", "kg/s", "x (km)", "above background (10⁻⁶ kg/m2)", "time (h)"):
        assert any(wanted in text for text in texts), wanted
