"""Iterations over whole runs stop and resume at any step, on any number of ranks."""

import pytest
from fit_twins import WIDTH, twin
from helpers import assert_same, counting_steps, on_mpirun, run, slow, stop_after, summary

pytestmark = pytest.mark.long

STEPS = 40
SHORT = {"end": 10.0, "step": 0.25}
SMALL = {"grid": [16, 16], "diffusivity": 0.12}
NOISY = {"noise": 0.01, "sites": 30}
ESTIMATE = {"estimate": "diffusivity"}
NUDGING = {"name": "nudging", "rates": [2.0, 2.0]}


def small(**changes):
    return twin(**{"model": SMALL, "time": SHORT, "observations": NOISY} | changes)


CASES = {
    "fit": small(method=ESTIMATE),
    "varies": small(method={"varies": 4.0}),
    "points": small(tail={"kind": "point-sources", "count": 3, "width": WIDTH}),
    "dense": small(observations=NOISY | {"sites": 100, "modes": 3}, method=NUDGING | ESTIMATE),
    "modes": small(observations={"kind": "modes", "modes": 4}, method=NUDGING | ESTIMATE),
}


@pytest.mark.parametrize("name", ["fit", "varies", slow("points"), "dense", "modes"])
def test_stops_within_and_between_passes_change_no_bit(name):
    with counting_steps() as whole:
        expected = run(CASES[name], out="whole")
    with counting_steps() as taken:
        # In the first pass, at its end, in the next, and in the last phase.
        for steps in (STEPS + 13, STEPS - 13, 7, len(whole) - 2 * STEPS - 12):
            stop_after(steps, CASES[name])
        assert_same(run(CASES[name]), expected)
    assert taken == whole
    assert summary().get("estimates") == summary("whole").get("estimates")


@pytest.mark.parametrize("name", [on_mpirun(n) for n in ["fit", "varies", "dense", "modes"]])
def test_a_pass_resumes_on_other_ranks(name):
    expected = run(CASES[name], out="whole")
    stop_after(STEPS + 13, CASES[name])
    assert_same(run(CASES[name], ranks=2), expected, 1e-6)
