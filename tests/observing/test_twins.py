"""The truths that a twin can have, flows, and first guesses."""

import cases
import numpy as np
import pytest
from helpers import (
    assert_same,
    assert_same_folder,
    error,
    problem_of,
    read,
    run,
    stop_after,
    summary,
)
from hypothesis import given
from hypothesis import strategies as st

from mpirecon.numerics.random import random_phases

RANDOM = {"random": {"band": [3, 4.5], "rms": 0.7, "seed": 5}}
FLOW = {"viscosity": 0.05, "initial": "2*cos(x + y) + sin(2*x)", "force": ["0.2 + sin(2*y)", "0"]}
STEADY = {"formula": ["0.3 + sin(x)*cos(y)", "-cos(x)*sin(y)"]}


@pytest.mark.mpirun
@pytest.mark.parametrize("case", [cases.transport, cases.navier_stokes])
def test_a_random_force_is_flat_on_its_band_whatever_the_ranks_and_grid(case):
    settings = ("model.grid=[24, 24]", "time.end=0.1")
    force = run(case(truth=RANDOM), *settings, command="simulate")["force"].reshape(-1, 24, 24)
    power = (np.abs(np.fft.fft2(force, norm="forward")) ** 2).sum(axis=0)
    k = np.hypot(*np.meshgrid(*[np.fft.fftfreq(24, 1 / 24)] * 2))
    in_band = (k >= 3) & (k <= 4.5)
    assert power == pytest.approx(in_band * 0.7**2 / in_band.sum(), abs=1e-15)

    finer = (*settings, "model.grid=[48, 48]")
    other = run(case(truth=RANDOM), *finer, command="simulate", out="other", ranks=3)["force"]
    assert error(other.reshape(-1, 48, 48)[:, ::2, ::2], force) < 1e-13


@pytest.mark.long
@given(st.integers(0, 2**63 - 2))
def test_random_phases_are_those_of_a_real_field_and_spread_evenly(seed):
    k = tuple(np.mgrid[-40:41, -40:41])
    phases = random_phases(seed, k)
    assert phases[::-1, ::-1] == pytest.approx(phases.conj())
    for unrelated in (1, phases, np.roll(phases, 1, 0).conj(), random_phases(seed + 1, k).conj()):
        assert abs(np.mean(phases * unrelated)) < 0.06


def test_a_continued_random_force_has_its_rms_and_its_amplitude():
    truth = {"random": RANDOM["random"] | {"amplitude": "1 + t"}}
    truth["tail"] = {"kind": "power-law", "rank": 5, "exponent": 1.0}
    force = run(cases.transport(truth=truth), command="simulate")["force"]
    assert np.sqrt(np.mean(force**2)) == pytest.approx(0.7 * 2)
    assert np.abs(np.fft.fft2(force, norm="forward")[8, 0]) > 1e-3


def test_a_spin_up_is_the_same_run_begun_earlier():
    def truth(shift, **keys):
        return {"initial": "cos(x)", "force": [f"sin(3*y + t + {shift})", "cos(x)"], **keys}

    spun = run(cases.navier_stokes(truth=truth(0.6, spin_up=0.6)), command="simulate")
    whole = run(
        cases.navier_stokes(truth=truth(0)), "time.end=1.6", command="simulate", out="whole"
    )
    assert error(spun["state"], whole["state"]) < 1e-13
    assert read("out/observations.h5")["time"][0] == 0
    assert summary()["steps"] == 40


@pytest.mark.long
@pytest.mark.parametrize(
    "method", [{"name": "one-pass-sieve"}, cases.passes(2, 0.3), cases.sieve(2, 0.3)]
)
def test_stops_change_no_bit_in_a_spin_up_a_flow_or_a_search(method):
    case = cases.transport(
        velocity={"flow": FLOW | {"spin_up": 0.5}},
        tail={"kind": "point-sources", "count": 2, "width": 0.3},
        method=method,
    )
    case["truth"] = {"spin_up": 0.25, "amplitudes": [1, "t"]}
    case["truth"]["patterns"] = [{"center": [x, 2], "width": 0.3} for x in (1, 4)]
    for steps in (3, 4, 3, 7, 6):
        stop_after(steps, case)
    run(case)
    run(case, out="unbroken")
    assert_same_folder("out", "unbroken")


@pytest.mark.mpirun
def test_a_flow_carries_the_tracer_as_it_carries_its_own_vorticity():
    """With equal diffusion, and the curl of the force as its source, the two are one field."""
    truth = {"initial": FLOW["initial"], "force": "-2*cos(2*y)"}
    model = {"equation": "transport", "grid": [33, 28], "diffusivity": 0.05}
    tracer = cases.transport(model=model, velocity={"flow": FLOW}, truth=truth)
    flow = cases.navier_stokes(truth={"initial": FLOW["initial"], "force": FLOW["force"]})
    carried = run(tracer, command="simulate", ranks=2)["state"]
    own = run(flow, "model.drag=0", "time.step=0.05", command="simulate", out="flow")["state"]
    assert error(carried, own) < 1e-13


@pytest.mark.long
def test_a_run_from_files_gets_the_flow_that_simulate_had():
    case = cases.transport(velocity={"flow": FLOW}, time={"end": 0.5, "step": 0.01})
    case["truth"]["spin_up"] = 0.3
    run(case, command="simulate", out="truth")
    assert (
        error(run(case, "observations.file=truth")["force"], run(case, out="twin")["force"]) < 1e-6
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("case", "key"), [(cases.transport, "diffusivity"), (cases.navier_stokes, "drag")]
)
def test_a_truth_with_other_coefficients(case, key):
    own = run(case(), f"truth.{key}=0.2", command="simulate", out="own")
    assert_same(own, run(case(), f"model.{key}=0.2", command="simulate", out="model"))
    assert run(case(), f"truth.{key}=0.2", "time.end=10")["force_error"][-1] > 0.01


@pytest.mark.parametrize("method", [{"name": "nudging"}, cases.sieve(1, 1.0), cases.passes(2, 0.5)])
def test_a_perfect_guess_leaves_nothing_to_learn(method):
    case = cases.transport(method=method)
    case["guess"] = {"state": "0.3*sin(7*x) + 5*cos(y)", "amplitudes": case["truth"]["amplitudes"]}
    assert run(case)["force_error"].max() < 1e-13
    del case["guess"]["state"]
    assert run(case, out="without")["force_error"].max() > 1e-3


def test_a_guess_of_the_state_is_all_that_the_one_pass_sieve_needs():
    case = cases.transport(method={"name": "one-pass-sieve"}, guess={"state": "0.3*sin(7*x)"})
    assert run(case)["force_error"].max() < 1e-13


@pytest.mark.parametrize(("decay", "source"), [(0.1, "1 + sin(3*x + y)"), (0, "sin(3*x + y)")])
def test_the_truth_of_a_stationary_twin_is_steady(decay, source):
    case = cases.transport(velocity=STEADY, method={"name": "stationary-sieve"})
    case["model"]["decay"], case["truth"] = decay, {"initial": "2 + cos(x)", "force": source}
    with problem_of(case) as problem:
        truth, rate = problem.truth, problem.equation.grid.spectral()
        truth.settle()
        truth.rates(0.0, [truth.state], [rate])
        assert np.abs(rate + problem.equation.linear * truth.state).max() < 1e-14
        assert truth.state[0, 0] == pytest.approx(10 if decay else 2)


@pytest.mark.long
def test_the_stationary_sieve_takes_more_stages_and_stops():
    method = {"name": "stationary-sieve", "gain": 15.0, "stages": 2, "increment": 0.5}
    case = cases.transport(velocity=STEADY, method=method, output={"history_every": 0.25})
    run(case)
    stop_after(1, case, "method.stages=4")
    stop_after(13, case, "method.stages=4")
    assert_same(run(case, "method.stages=4"), run(case, "method.stages=4", out="at-once"))
