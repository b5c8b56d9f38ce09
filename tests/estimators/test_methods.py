"""The estimators, in twin experiments."""

import cases
import numpy as np
import pytest
from helpers import error, problem_of, read, run, summary, to_physical, to_spectral, warnings

from mpirecon.observing.observation import Observation

PATTERNS_OF_FLOW = {
    "kind": "patterns",
    "patterns": [{"center": [2.0, 1.0], "width": 0.3}, {"formula": ["exp(cos(2*y))/3", "0.1"]}],
}
POWER_LAW = {"kind": "power-law", "rank": 3, "exponent": 1.5}
TWINS = {
    "transport, patterns": cases.transport(),
    "transport, none": cases.transport(truth={"force": "0.2 + sin(3*x + y)"}, tail={}),
    "transport, power-law": cases.transport(
        truth={"force": "0.2 + sin(2*x + y) + cos(3*y)", "tail": POWER_LAW}, tail=POWER_LAW
    ),
    "transport 3D, patterns": cases.transport_3d(),
    "navier-stokes, power-law": cases.navier_stokes(),
    "navier-stokes, none": cases.navier_stokes(
        truth={"force": ["sin(3*y)/3", "cos(x + y)/3"]}, tail={}
    ),
    "navier-stokes, patterns": cases.navier_stokes(
        truth={"amplitudes": [2.0, 0.3]}, tail=PATTERNS_OF_FLOW
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("name", TWINS)
def test_nudging_reaches_round_off(name):
    run(TWINS[name], "time={end=30, step=0.1}")
    assert summary()["force_error"] < 1e-12
    assert summary()["state_error"] < 1e-12
    assert warnings() == []


@pytest.mark.long
def test_merged_nudging_reaches_round_off():
    assert (
        run(cases.navier_stokes(), "time.end=16", "method.merged=true")["force_error"][-1] < 1e-12
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("case", "setting"),
    [
        (cases.transport, 'truth.amplitudes=["1 + 0.5*sin(t)", 0.6, "cos(2*t)"]'),
        (cases.navier_stokes, 'truth.force=["0.3*sin(3*y + t)", "0.1*cos(t) + 0.3*cos(2*x - y)"]'),
    ],
)
def test_the_sieve_follows_a_varying_force_and_gains_with_every_stage(case, setting):
    case = case(method=cases.sieve(14, 3.0), output={"history_every": 1})
    result = run(case, setting, "time={end=42, step=0.1}")
    by_stage = result["stage_force_error"]
    assert len(by_stage) == 14
    assert by_stage[-1] == result["force_error"][-1] < 1e-12
    above_round_off = by_stage[:-1] > 1e-13
    assert above_round_off.sum() >= 11
    assert np.all((by_stage[1:] < by_stage[:-1] / 2)[above_round_off])


@pytest.mark.long
def test_stages_join_at_their_times_and_leave_earlier_ones_alone():
    three = run(cases.transport(method=cases.sieve(3, [0.2, 0.5])), out="three")
    assert three["time"][np.flatnonzero(np.diff(three["latest_stage"])) + 1] == pytest.approx(
        [0.2, 0.7]
    )
    two = run(cases.transport(method=cases.sieve(2, 0.2)), out="two")
    assert three["stage_force_error"][:2] == pytest.approx(two["stage_force_error"], rel=1e-12)


@pytest.mark.long
def test_without_its_tail_the_estimate_stalls():
    assert run(cases.transport(), "time.end=15", "tail.kind=none")["force_error"][-1] > 0.05


def test_nudging_decays_at_its_two_rates():
    still = cases.transport(velocity={"formula": [0, 0]}, truth={"force": "sin(3*x)"}, tail={})
    result = run(still, "time.step=0.005")
    t = result["time"]
    assert result["force_error"] == pytest.approx(4 * np.exp(-3 * t) - 3 * np.exp(-4 * t), rel=1e-6)


@pytest.mark.parametrize("merged", [False, True])
def test_nudging_for_navier_stokes_is_the_papers_equation(merged):
    """Against the velocity form, in plain NumPy."""
    case = cases.navier_stokes(tail={}, method={"rates": [2.0, 3.0], "merged": merged})
    with problem_of(case) as problem:
        equation, modes, shape = problem.equation, problem.basis, problem.equation.grid.shape
        noise = np.random.default_rng(0).standard_normal((3, 2, *shape))
        fields = [to_spectral(equation, *velocity) for velocity in noise]
        psi, y, l = fields[0], modes.gather(fields[1]), modes.gather(fields[2])
        out = [equation.grid.spectral(), modes.zeros()]
        problem.estimator.observe = lambda t: Observation(y, None)
        problem.estimator.rates(0.0, [psi, l], out)
        v, u, force, ours = (
            np.fft.fft2(to_physical(equation, field, equation.state_outputs["velocity"]))
            for field in (*fields, out[0] + equation.linear * psi)
        )
        assert out[1] == pytest.approx(6 * (y - modes.gather(psi)))

    k = np.array(np.meshgrid(*(np.rint(np.fft.fftfreq(n, 1 / n)) for n in shape), indexing="ij"))
    k2 = (k**2).sum(axis=0)
    observed, kept = k2 <= 36, (3 * abs(k[0]) < shape[0]) & (3 * abs(k[1]) < shape[1])

    def bilinear(a, b):
        term = np.fft.fft2(sum(np.fft.ifft2(a[j]) * np.fft.ifft2(1j * k[j] * b) for j in range(2)))
        return kept * (term - k * (k * term).sum(axis=0) / np.maximum(k2, 1))

    w = np.where(observed, u, v)
    advection = np.where(observed, bilinear(w, w), bilinear(w, w if merged else v))
    expected = -(0.05 * k2 + 0.1) * w - advection + observed * (force + 5 * (u - v))
    assert error(ours, expected) < 1e-13


@pytest.mark.long
@pytest.mark.parametrize("method", [{"name": "nudging", "rates": [3.0, 4.0]}, cases.sieve(3, 0.2)])
@pytest.mark.parametrize("case", [cases.transport, cases.transport_3d, cases.navier_stokes])
def test_the_estimator_is_blind(case, method):
    """From the stored observed modes alone, it does what it does beside the truth."""
    case = case(method=method, time={"end": 0.5, "step": 0.005}, output={"snapshot_every": 0.025})
    twin = run(case, out="twin")
    run(case, "output={}", command="simulate", out="truth")
    del case["truth"]
    blind = run(case, "observations.file=truth/observations.h5", out="blind")

    assert twin["force_error"][-1] > 1e-3, "both must still be far from the truth"
    assert "force_error" not in blind
    assert len(blind["time"]) == 101
    assert blind["force_rms"] == pytest.approx(twin["force_rms"], abs=1e-6)
    for number in range(21):
        a, b = (read(f"{out}/snapshots/snapshot_{number:06d}.h5") for out in ("twin", "blind"))
        assert np.abs(a["force"] - b["force"]).max() < 1e-6
        assert np.abs(a["state"] - b["state"]).max() < 1e-6


@pytest.mark.long
@pytest.mark.parametrize("method", [{"name": "nudging", "rates": [3.0, 4.0]}, cases.sieve(3, 0.2)])
def test_truths_that_look_alike_give_one_estimate(method):
    # A uniform wind couples no modes, so what is added here never shows in the observations.
    estimates = []
    for number, hidden in enumerate(["0", "sin(8*x + y)"]):
        truth = {"initial": f"cos(x) + {hidden}", "force": f"sin(x + y) + {hidden}"}
        case = cases.transport(velocity={"formula": [1, 0.5]}, truth=truth, method=method)
        estimates.append(run(case, out=f"out-{number}"))
    for name in ("force", "state"):
        assert error(estimates[1][name], estimates[0][name]) < 1e-13
