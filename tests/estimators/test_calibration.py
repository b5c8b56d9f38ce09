"""method.estimate with the paper's methods."""

import numpy as np
import pytest
from fit_twins import CENTERS, DIFFUSIVITY, WIDTH, patterns, scores, twin
from helpers import command_line, refusal, slow

import mpirecon

pytestmark = pytest.mark.long

MODES = {"kind": "modes", "modes": 5}
SHORT = {"end": 12.0, "step": 0.125}


@pytest.mark.parametrize(
    "method",
    [
        {"name": "nudging", "rates": [3.0, 3.0]},
        {"name": "one-pass-sieve"},
        slow({"name": "sieve", "stages": 5}),
    ],
    ids=lambda method: method["name"],
)
def test_a_wrong_diffusivity_and_width_are_put_right(method):
    case = twin(
        observations=MODES,
        model={"diffusivity": 2 * DIFFUSIVITY},
        tail=patterns(width=1.25 * WIDTH),
        method=method | {"estimate": ["diffusivity", "widths"]},
        time=SHORT,
    )
    result = mpirecon.reconstruct(case, quiet=True)
    estimates = result.summary["estimates"]
    assert estimates["diffusivity"]["value"] == pytest.approx(DIFFUSIVITY, rel=1e-5)
    assert estimates["widths"]["value"] == pytest.approx(0.8, rel=1e-5)
    assert result.summary["force_error"] < 1e-4
    assert result.warnings == []


def test_one_steady_state_gives_the_places():
    case = twin(
        observations=MODES,
        model={"decay": 0.2},
        velocity={"formula": ["sin(x)*cos(y)", "-cos(x)*sin(y)"]},
        truth={"initial": None},
        tail=patterns(np.add(CENTERS, 0.1).tolist()),
        method={"name": "stationary-sieve", "stages": 6, "estimate": "centers"},
        time=None,
    )
    result = mpirecon.reconstruct(case, quiet=True)
    np.testing.assert_allclose(result["centers"], CENTERS, atol=1e-4)


@pytest.mark.parametrize("study", ["modes", "modes-points", slow("modes-sieve"), slow("dense")])
def test_noisy_estimates_lie_within_their_errors(study):
    for name, each in scores(study, range(2)).items():
        assert 0.05 < np.abs(each).max() < 3.5, name


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": {"name": "one-pass-sieve"}, "tail": {"kind": "none"}}, "can explain any data"),
        ({"method": {"name": "sieve", "schedule": "passes"}}, 'schedule = "lockstep"'),
        (
            {
                "tail": {"kind": "patterns", "patterns": [{"center": [1, 1], "width": 1}] * 26},
                "method": {"estimate": "centers"},
            },
            "the limit is 50",
        ),
    ],
    ids=["no tail", "passes", "too many"],
)
def test_what_cannot_be_estimated_is_refused(changes, message, capsys):
    changes = changes | {"method": {"estimate": "diffusivity"} | changes["method"]}
    assert message in refusal(command_line(twin(observations=MODES, **changes)), capsys)
