"""An equation, a tail and an estimator from outside the package run as our own do."""

import json
from pathlib import Path

import cases
import pytest
from helpers import assert_same, error, on_ranks, read, summary

pytestmark = [pytest.mark.mpirun, pytest.mark.xdist_group("toys")]

BUMP = {"kind": "bump", "width": 0.3, "rank": 6}
FORCED = {"initial": "cos(x + y)", "force": "1 + sin(2*x - y)", "tail": BUMP}
DRIFT = {"equation": "drift", "grid": [24, 20], "mixing": 0.5, "loss": 0.1, "speed": 0.7}
TRACER = cases.transport(time={"end": 3.0, "step": 0.1})
TRACER["model"] |= {"diffusivity": 0.3}
STILL = {name: table for name, table in TRACER.items() if name != "velocity"}
PICARD = {"name": "picard", "tolerance": 1e-6}
NUDGING = {"name": "nudging", "rates": [7.0, 7.0]}
# Each case, and the step at which it is stopped. For the iteration that is in its second run.
CASES = {
    "equation": (STILL | {"model": DRIFT, "method": NUDGING}, 13),
    "tail": (TRACER | {"truth": FORCED, "tail": BUMP, "method": NUDGING}, 13),
    "estimator": (TRACER | {"method": PICARD}, 43),
    "all": (STILL | {"model": DRIFT, "truth": FORCED, "tail": BUMP, "method": PICARD}, 43),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The toys register themselves for good, so they get processes of their own."""
    folder = tmp_path_factory.mktemp("toys")
    (folder / "cases.json").write_text(json.dumps(CASES))
    on_ranks(2, "toys.py", folder)
    return folder


@pytest.mark.parametrize("name", CASES)
def test_it_finds_the_force(folder, name):
    result = read(folder / name / "whole/result.h5")
    assert error(result["force"], result["true_force"]) < 1e-5


@pytest.mark.parametrize("name", CASES)
def test_it_resumes_to_the_same_answer(folder, name):
    out = Path(folder, name)
    assert "Resuming" in (out / "resumed/run.log").read_text()
    assert_same(read(out / "resumed/result.h5"), read(out / "whole/result.h5"))
    assert summary(out / "resumed")["steps"] == summary(out / "whole")["steps"]


def test_an_estimator_decides_how_often_it_runs(folder):
    assert summary(folder / "all/whole")["steps"] == 2 * 30  # its modes do not interact
    assert summary(folder / "estimator/whole")["steps"] >= 3 * 30
