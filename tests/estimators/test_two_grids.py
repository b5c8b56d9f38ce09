"""Derivatives from a small grid give the answer of the plain passes."""

from pathlib import Path

import numpy as np
import pytest
from fit_twins import CENTERS, WIDTH, patterns, twin
from helpers import (
    assert_same,
    counting_steps,
    on_mpirun,
    run,
    slow,
    stop_after,
    summary,
)

from mpirecon.estimators.fit import small_grid, two_grids

pytestmark = pytest.mark.long

STEPS = 100


def fine(noise=0.01, **changes):
    case = {
        "model": {"grid": [72, 72], "diffusivity": 0.11},
        "observations": {"sites": 100, "every": 0.2, "noise": noise},
        "method": {"estimate": "diffusivity"},
        "time": {"end": 5.0, "step": 0.05},
    }
    return twin(**case | changes)


def passes(out="out"):
    """For each, whether it was on the small grid."""
    lines = Path(out, "run.log").read_text().splitlines()
    return ["small grid" in line for line in lines if "Starting pass" in line]


def assert_agree(found, plain):
    errors = plain["amplitude_errors"][-1]
    assert (np.abs(found["amplitudes"][-1] - plain["amplitudes"][-1]) < 0.2 * errors).all()
    assert found["amplitude_errors"][-1] == pytest.approx(errors, rel=0.1)
    ours, theirs = (summary(out)["estimates"]["diffusivity"] for out in ("out", "plain"))
    assert ours["value"] == pytest.approx(theirs["value"], abs=0.2 * theirs["error"])
    assert ours["error"] == pytest.approx(theirs["error"], rel=0.1)


@pytest.mark.parametrize(
    "case",
    [
        fine(),
        slow(fine(0.0)),
        slow(fine(tail={"kind": "point-sources", "count": 3, "width": WIDTH})),
    ],
    ids=["noisy", "clean", "points"],
)
def test_both_ways_agree(case, monkeypatch):
    found = run(case)
    monkeypatch.setattr(small_grid, "_MOST_POINTS", 0)
    assert_agree(found, run(case, out="plain"))
    assert passes()[0]
    assert not passes()[-1]
    assert not any(passes("plain"))


@pytest.mark.slow
def test_plain_passes_take_over_if_the_small_grid_cannot_tell_sources_apart(monkeypatch):
    narrow = patterns([*CENTERS, [1.003, 1.3]], width=0.13)
    case = fine(tail=narrow, truth={"patterns": narrow["patterns"][:3]})
    monkeypatch.setattr(small_grid, "_OF_WIDTH", 1.0)
    judged, roughness = [], two_grids.RefiningPass._roughness
    monkeypatch.setattr(
        two_grids.RefiningPass, "_roughness", lambda *a: judged.append(roughness(*a)) or judged[-1]
    )
    found = run(case)
    monkeypatch.setattr(small_grid, "_MOST_POINTS", 0)
    assert_agree(found, run(case, out="plain"))
    assert len(judged) == 1
    assert judged[0] > two_grids._ROUGHEST


@pytest.mark.parametrize(
    "ranks", [None, on_mpirun(2), pytest.param(4, marks=[pytest.mark.mpirun, pytest.mark.slow])]
)
def test_it_resumes_on_either_grid(ranks):
    with counting_steps() as whole:
        expected = run(fine(), out="whole")
    stop_after(2 * STEPS + 30, fine())
    if ranks is None:
        stop_after(len(whole) - 4 * STEPS, fine())  # in the last refining pass
    assert_same(run(fine(), ranks=ranks), expected, 1e-6 if ranks else 0)
