"""Rates from a city's sensors and a satellite's swaths, whose truths are exact sums of puffs."""

import json

import numpy as np
import pytest
from helpers import DATA, on_mpirun, run, slow, summary, warnings
from pyproj import Geod
from regions import rates_and_errors

pytestmark = pytest.mark.long
CITY, COAST = DATA / "city-network", DATA / "coast-satellite"
CLEAN = {
    CITY: "observations.variable=ch4_noise_free",
    COAST: "observations.variable=no2_noise_free",
}
BOTH = [pytest.mark.slow, pytest.mark.mpirun]
SLOW_RANKS = [slow(None), pytest.param(2, marks=BOTH)]


def truth(folder):
    return {k: np.array(v) for k, v in json.loads((folder / "truth.json").read_text()).items()}


@pytest.mark.parametrize(
    ("folder", "changes", "ranks"),
    [
        (CITY, ["time.end='3 h'"], None),
        (COAST, [], None),
        slow(CITY, [], None),
        pytest.param(CITY, [], 2, marks=BOTH),
        pytest.param(COAST, [], 2, marks=BOTH),
    ],
)
def test_without_noise(folder, changes, ranks):
    result = run(folder / "case.toml", CLEAN[folder], *changes, ranks=ranks)
    assert rates_and_errors()[0] == pytest.approx(truth(folder)["rates"], rel=1e-3)
    assert [(s["name"], s["unit"]) for s in summary()["sources"]] == [
        (name, "kg/s") for name in truth(folder)["names"]
    ]
    assert result["rates"][-1] == pytest.approx(rates_and_errors()[0])


@pytest.mark.parametrize(
    ("folder", "ranks"),
    [on_mpirun(COAST, 2), slow(COAST, None), slow(CITY, None), pytest.param(CITY, 2, marks=BOTH)],
)
def test_with_noise(folder, ranks):
    run(folder / "case.toml", ranks=ranks)
    (rates, errors), true = rates_and_errors(), truth(folder)
    assert (np.abs(rates - true["rates"]) < 3.5 * errors).all()
    assert errors / true["least_errors"] == pytest.approx(1, abs=0.05)
    assert warnings(but=()) == []


@pytest.mark.parametrize("ranks", SLOW_RANKS)
def test_a_leak_that_begins(ranks):
    changes = "observations.variable=ch4_with_leak", "method.varies='4 h'"
    result, before = run(CITY / "case.toml", *changes, ranks=ranks), truth(CITY)["rates"]
    hours = result["time"] / 3600 + 1 / 6  # t = 0 is the first stamp, 00:10
    for first, last, true, limit in (
        (4, 18, before, 0.05),
        (30, 44, np.add(before, [0, 0, 0.2, 0]), 0.1),
    ):
        mean = result["rates"][(first <= hours) & (hours <= last)].mean(axis=0)
        assert np.linalg.norm(mean - true) < limit * np.linalg.norm(true)
    # The knots are 4 h apart, so the start is known to half of that.
    assert hours[np.argmax(result["rates"][:, 2] > 0.13)] == pytest.approx(24, abs=2)
    mean, error = rates_and_errors()[:, 2]
    assert abs(mean - 0.13) < 3.5 * error < 0.01


@pytest.mark.parametrize("ranks", SLOW_RANKS)
def test_places_and_coefficients_from_a_rough_guess(ranks):
    true, earth = truth(COAST), Geod(ellps="WGS84")
    lons, lats, _ = earth.fwd(*true["centers"].T, [0, 270, 135], [5e3] * 3)
    patterns = ",".join(
        f"{{center=[{lon},{lat}],width={width}}}"
        for lon, lat, width in zip(lons, lats, [4e3, 8e3, 4e3], strict=True)
    )
    changes = [f"tail.patterns=[{patterns}]", "model.diffusivity=3000", "model.decay='0.4/h'"]
    run(
        COAST / "case.toml",
        *changes,
        "method.estimate=['centers','diffusivity','decay']",
        ranks=ranks,
    )
    (rates, errors), estimates = rates_and_errors(), summary()["estimates"]
    assert (np.abs(rates - true["rates"]) < 3.5 * errors).all()
    for name, found in estimates.items():
        assert (np.abs(found["value"] - true[name]) < 3.5 * np.array(found["error"])).all()
    assert earth.inv(*true["centers"].T, *np.array(estimates["centers"]["value"]).T)[2].max() < 1e3


@pytest.mark.slow
@pytest.mark.parametrize("change", ["model.margin='83.2 km'", "model.resolution='1.04 km'"])
def test_doubling_the_margin_or_the_resolution_of_a_swath(change):
    run(COAST / "case.toml", "time.end=600")
    run(COAST / "case.toml", "time.end=600", change, out="more")
    assert rates_and_errors("more")[0] == pytest.approx(rates_and_errors()[0], rel=1e-3)
