"""The clock, the scheme, and the choice of a step."""

import math
from itertools import pairwise
from pathlib import Path

import cases
import numpy as np
import pytest
from helpers import command_line, error, problem_of, run, summary, warnings
from hypothesis import given
from hypothesis import strategies as st

from mpirecon import cli
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.stepping import Prognostic, Propagator, advance


@given(st.floats(-100, 100), st.floats(0.01, 10), st.floats(0.01, 1))
def test_the_clock_lands_on_the_end(start, span, step):
    clock = Clock(start, start + span, step)
    times = [clock.time(i) for i in range(clock.steps + 1)]
    assert (times[0], times[-1]) == (start, start + span)
    assert all(0 < b - a <= step * (1 + 1e-5) for a, b in pairwise(times))
    assert sum(map(clock.length, range(clock.steps))) == pytest.approx(span)


@given(st.sampled_from([0.1, 0.025, 0.04, 0.03]), st.sampled_from([0.1, 0.25, 0.3, 1.0, 0.7]))
def test_an_output_is_never_missed_or_doubled(step, interval):
    clock = Clock(8.0, 49.999999999999865, step)
    due = [clock.time(i) for i in range(clock.steps + 1) if clock.is_due(i, interval)]
    wanted = 8 + interval * np.arange(round(42 / interval) + 1)
    assert due == pytest.approx(wanted, abs=0.5001 * step)


@pytest.mark.parametrize("linear", [0, -1e-9, -0.3, -0.999, -1.001, -50, -1e8])
def test_a_steady_force_is_integrated_exactly_however_stiff(linear):
    unknown = Prognostic(np.ones(1, complex), Propagator(np.array([float(linear)])))
    advance([unknown], lambda t, values, out: out[0].fill(2), 0.0, 1.0, 1.0)
    expected = math.exp(linear) + 2 * (math.expm1(linear) / linear if linear else 1)
    assert unknown.values[0] == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.long
@pytest.mark.parametrize("case", [cases.transport, cases.navier_stokes])
@pytest.mark.parametrize(
    ("method", "end"), [({}, 12.0), ({"rates": [100.0, 100.0]}, 6.0), ({"name": "sieve"}, 12.0)]
)
def test_default_steps_and_gains_converge(case, method, end):
    case = case(method=method, time={"end": end}, output={"history_every": 0.1})
    assert run(case)["force_error"][-1] < 1e-6
    assert warnings() == []


@pytest.mark.long
def test_a_chosen_step_resolves_a_quick_formula():
    case = cases.transport(truth={"force": "cos(200*t)"}, velocity={"formula": [0, 0]})
    truth = run(case | {"time": {"end": 2.0}}, "model.decay=0", command="simulate")
    assert truth["state"] == pytest.approx(math.sin(400) / 200, rel=1e-5)


def test_a_chosen_step_is_split_when_the_flow_speeds_up():
    model = {"equation": "navier-stokes", "grid": [16, 16], "viscosity": 0.001}
    truth = {"initial": "0.01*sin(5*x)", "force": [1, 0]}
    case = cases.navier_stokes(model=model, observations={"modes": 4}, truth=truth)
    result = run(case | {"time": {"end": 30.0}}, command="simulate")
    assert "parts" in Path("out/run.log").read_text()
    assert result["velocity"][0] == pytest.approx(30)
    assert np.abs(result["state"]).max() < 0.01


def test_the_last_step_is_shortened_to_reach_the_end():
    whole = run(cases.transport(), "time.step=0.005", command="simulate", out="whole")
    ragged = run(cases.transport(), "time.step=0.0077", command="simulate", out="ragged")
    assert ragged["time"] == 1.0
    assert error(ragged["state"], whole["state"]) < 1e-7


@pytest.mark.parametrize(
    ("command", "settings", "advice"),
    [
        ("run", ["method.rates=[90, 90]"], "the feedback of method.rates"),
        ("run", ["time.step=1.0", "method.rates=[0.1, 0.1]"], "for advection"),
        ("simulate", ["time.step=1.0"], "for advection"),
        ("run", ['velocity.formula=["t**3", "0"]', "time.end=6"], "for advection"),
        (
            "run",
            [
                "observations.modes=1",
                "truth.amplitudes=[1]",
                'tail.patterns=[{formula="0.01*cos(x) + sin(2*x)*sin(y) + cos(2*x)*cos(y)"}]',
            ],
            "Raise observations.modes",
        ),
    ],
)
def test_a_blow_up_exits_with_3_and_says_what_to_change(command, settings, advice, capsys):
    assert cli.main(command_line(cases.transport(), "time.end=60", *settings, command=command)) == 3
    assert advice in capsys.readouterr().err
    assert summary()["status"] == "diverged"
    assert " ".join(summary()["warnings"]).count(advice) == 1
    assert not list(Path("out").glob("*.h5*"))


@pytest.mark.long
def test_hermitian_symmetry_holds_through_a_long_unstable_run():
    model = {"equation": "navier-stokes", "grid": [32, 32], "viscosity": 1 / 40}
    truth = {"initial": "-10*cos(4*y) + cos(x) + sin(2*x + y)", "force": ["sin(4*y)", "0"]}
    with problem_of(cases.navier_stokes(model=model, truth=truth)) as problem:
        twin = problem.truth
        for _ in range(10_000):
            advance(twin.prognostics, twin.rates, 0.0, 0.02, 0.02)
    line = twin.state[0, 1:]
    assert 1e-3 < np.abs(line).max() < 10
    assert np.abs(line - line[::-1].conj()).max() < 1e-13


@pytest.mark.parametrize("command", ["run", "simulate"])
def test_an_overflow_is_never_reported_as_finished(command):
    assert cli.main(command_line(cases.transport(), "truth.initial=1e200", command=command)) == 3


@pytest.mark.long
def test_strong_diffusion_does_not_slow_nudging_in_silence():
    run(cases.transport(), "model.diffusivity=30", out="given")
    assert "converges more slowly" in summary("given")["warnings"][0]
    chosen = run(cases.transport(time={"end": 3.0}), "model.diffusivity=30")
    assert chosen["force_error"][-1] < 4 * math.exp(-3 * 3 * 0.9)
    assert warnings() == []


@pytest.mark.parametrize("name", ["nudging", "sieve"])
def test_default_gains_are_stable_at_a_given_step(name):
    assert run(cases.transport(method={"name": name}))["force_error"][-1] < 0.5
    assert warnings(but=("grid is too coarse", "has not settled")) == []
