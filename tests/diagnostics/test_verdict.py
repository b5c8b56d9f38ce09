"""A run says, with no truth to go by, when it should not be believed."""

import cases
import pytest
from helpers import DATA, run, summary

PLACES = ([1.0, 1.3], [4.1, 2.2], [2.7, 5.0], [5.3, 4.4], [3.3, 3.1])
TOO_WIDE = f"tail.patterns=[{', '.join(f'{{center={c}, width=0.22}}' for c in PLACES)}]"
ONE_PASS = "method.name=one-pass-sieve"
UNSETTLED, MISFIT = "The run has not settled", "The tail does not fit"
UNSTEADY, COARSE = "The force is not steady", "The grid is too coarse"


def doubts():
    return [warning.split(":")[0].split(",")[0] for warning in summary()["warnings"]]


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("plumes-steady", ["time.end=1"], [UNSETTLED]),
        ("plumes-steady", ["time.end=5"], [UNSETTLED]),
        ("plumes-steady", [TOO_WIDE], [MISFIT]),
        ("plumes-steady", ["tail.kind=none", "time.end=15"], [MISFIT]),
        ("plumes-steady", ["model.grid=[48, 48]"], []),
        ("plumes-steady", ["model.grid=[32, 32]"], [MISFIT, COARSE]),
        ("plumes-varying", ["method.name=nudging"], [UNSTEADY]),
        ("plumes-varying", [ONE_PASS, TOO_WIDE, "time.end=15"], [MISFIT]),
        ("plumes-varying", ["method.stages=2", "time.end=10"], [UNSETTLED]),
        ("turbulence", ["tail.exponent=1.5"], [MISFIT]),
        ("one-snapshot", ["method.stages=1"], [UNSETTLED]),
    ],
)
def test_the_right_warning(name, settings, expected, capsys):
    cheaper = ["model.grid=[64, 64]", "time.step=0.05"] if name.startswith("plumes") else []
    run(DATA / name / "case.toml", *cheaper, *settings)
    assert doubts() == expected
    ending = "".join(f"Warning: {warning}\n" for warning in summary()["warnings"])
    assert capsys.readouterr().out.endswith(f"The results are in out\n{ending}")


def test_a_rerun_of_a_finished_run_repeats_its_warning(capsys):
    for _ in range(2):
        run(DATA / "plumes-steady/case.toml", "time.end=1")
        assert UNSETTLED in capsys.readouterr().out.splitlines()[-1]


@pytest.mark.long
def test_a_state_that_still_changes_is_not_taken_for_steady():
    case = cases.transport(velocity={"formula": ["sin(y)", "0"]}, time={"end": 2.0, "step": 0.05})
    run(case, command="simulate", out="truth")
    run(case, "observations.file=truth", "method.name=stationary-sieve")
    assert "The state is not steady" in doubts()


def test_a_short_one_pass_run_that_nothing_can_check_says_so():
    run(cases.navier_stokes(), ONE_PASS, "observations.modes=4")
    assert UNSETTLED in doubts()


@pytest.mark.long
@pytest.mark.parametrize("every", [0.01, 100.0])
def test_no_force_is_no_reason_for_doubt(every):
    truth, output = {"initial": "cos(x + y)", "force": "0"}, {"history_every": every}
    run(cases.transport(truth=truth, output=output), "time.end=15", "model.grid=[48, 48]")
    assert doubts() == []
