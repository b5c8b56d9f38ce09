"""Noise, and other flaws that the data themselves give away."""

import re
import shutil
from pathlib import Path

import cases
import numpy as np
import pytest
import xarray
from helpers import DATA, assert_same, error, read, run, stop_after, summary, warnings
from hypothesis import given
from hypothesis import strategies as st
from rewritten import saved, tracer

from mpirecon.numerics.interpolation import weights

STEADY, VARYING = (DATA / name for name in ("plumes-steady", "plumes-varying"))
ONE_PASS = "method.name=one-pass-sieve"


def force_error(folder, field, *settings):
    result = run(folder / "case.toml", saved(field), "time.step=0.05", *settings)
    return error(result["force"], read(folder / "truth.h5")["force"]), result


@given(st.lists(st.floats(0.5, 1.5), min_size=12, max_size=40), st.floats(0, 1), st.integers(1, 7))
def test_a_fit_is_exact_up_to_its_degree(gaps, share, degree):
    times = np.cumsum([0, *gaps])
    polynomial, t = np.polynomial.Chebyshev(np.ones(degree + 1), [0, times[-1]]), share * times[-1]
    expected = [polynomial(t), polynomial.deriv()(t)]
    assert weights(times, t, degree) @ polynomial(times) == pytest.approx(expected, abs=1e-8)


@pytest.mark.long
@pytest.mark.parametrize("declared", [[], ["observations.noise=0.01"]])
def test_a_steady_force_is_averaged(declared):
    found, _ = force_error(STEADY, tracer(noise=0.01), *declared)
    assert found < 5e-3
    assert summary()["noise"] == pytest.approx(0.01, rel=0.1)
    assert summary()["warnings"] == []


@pytest.mark.long
def test_a_varying_force_is_followed_and_its_end_is_doubted():
    found, result = force_error(VARYING, tracer("plumes-varying", noise=0.01), ONE_PASS)
    t = result["time"][:, None]
    true = np.array([1, 0.6, 1.4, 0.8, 0.3]) * (1 + np.sin(0.7 * np.arange(1, 6) * t) / 2)
    misses = (result["amplitudes"] - true)[(t[:, 0] >= 10) & (t[:, 0] <= 38)]
    claimed = result["amplitude_errors"][(t[:, 0] >= 10) & (t[:, 0] <= 38)]
    assert np.sqrt(np.mean(misses**2)) < 1e-2
    assert 0.85 < np.mean(np.abs(misses) < 2 * claimed) < 0.99
    assert found < 0.2
    (warning,) = summary()["warnings"]
    assert warning.startswith("The end is less certain")


@pytest.mark.long
def test_noise_does_not_hide_a_wrong_assumption():
    force_error(VARYING, tracer("plumes-varying", noise=0.01), "method.name=nudging")
    assert summary()["warnings"][0].startswith("The force is not steady")


@pytest.mark.long
def test_noise_does_not_hide_a_wrong_tail():
    force_error(STEADY, tracer(noise=0.01), "model.diffusivity=0.022")
    assert summary()["warnings"][0].startswith("The tail does not fit")


@pytest.mark.long
@pytest.mark.parametrize(("noise", "declared"), [(0.01, 0), (0, 0.01)])
def test_a_declared_level_that_the_data_contradict(noise, declared):
    force_error(STEADY, tracer(noise=noise)[:60], f"observations.noise={declared}")
    assert "but the data show a noise of" in summary()["warnings"][0]


@pytest.mark.long
def test_standard_errors_cover_the_truth_as_often_as_they_claim():
    scores = []
    for seed in range(16):
        case = cases.transport(observations={"modes": 6, "noise": 0.03, "seed": seed})
        result = run(case, "time={end=20, step=0.1}", "output.history_every=1", out=f"seed{seed}")
        scores += list((result["amplitudes"][-1] - [1, 0.6, -0.2]) / result["amplitude_errors"][-1])
        assert warnings(f"seed{seed}") == []
    # For 48 scores, these are 2.5 standard deviations around 68% and 95%.
    assert 0.51 < np.mean(np.abs(scores) < 1) < 0.85
    assert np.mean(np.abs(scores) < 2) > 0.87


@pytest.mark.long
@pytest.mark.parametrize("case", [cases.transport, cases.navier_stokes])
def test_the_noise_that_simulate_adds_is_found_again(case):
    run(case(), "observations.noise=0.02", "time.end=8", command="simulate", out="truth")
    run(case(), "observations.file=truth", "time.end=8")
    assert summary()["noise"] == pytest.approx(0.02, rel=0.25)


@pytest.mark.mpirun
@pytest.mark.parametrize("source", [[], ["observations.file=truth"]])
def test_a_noisy_run_resumes_to_the_bit_and_is_the_same_on_three_ranks(source):
    settings = ["observations.noise=0.05", "time.end=6", *source]
    run(cases.transport(), *settings[:2], command="simulate", out="truth")
    expected = run(cases.transport(), *settings, out="whole")
    stop_after(90, cases.transport(), *settings)
    assert_same(run(cases.transport(), *settings), expected)
    assert_same(run(cases.transport(), *settings, out="ranks", ranks=3), expected, 1e-10)


@pytest.mark.long
def test_lost_snapshots_and_uneven_times():
    kept = np.setdiff1d(np.arange(401), [*range(7, 390, 11), *range(8, 390, 33)])
    assert force_error(STEADY, tracer()[kept])[0] < 1e-5
    assert summary()["warnings"] == []


@pytest.mark.long
@pytest.mark.parametrize(("every", "is_doubted"), [(2, False), (4, True), (20, True)])
def test_snapshots_that_are_too_far_apart(every, is_doubted):
    found, _ = force_error(STEADY, tracer()[::every])
    assert (found > 5e-3) == is_doubted
    assert any("too far apart" in each for each in summary()["warnings"]) == is_doubted


@pytest.mark.long
def test_a_sieve_doubts_its_last_force_from_sparse_snapshots_and_its_advice_helps():
    sparse = tracer()[1::3]
    found, _ = force_error(STEADY, sparse, ONE_PASS)
    warning = summary()["warnings"][0]
    assert warning.startswith("The end is less certain")
    stated, end = map(float, re.search(r"about (.*)%.* = (.*)\.$", warning).groups())
    assert 5e-3 < found < 3 * stated / 100 < 9 * found
    shutil.rmtree("out")
    assert force_error(STEADY, sparse, ONE_PASS, f"time.end={end}")[0] < 5e-3
    assert summary()["warnings"] == []


@pytest.mark.long
def test_one_wrong_snapshot_is_named():
    field = tracer()[:60]
    field[31, 2, 2] = -999
    force_error(STEADY, field)
    assert "the most at t = 3.1" in summary()["warnings"][0]


@pytest.mark.long
@pytest.mark.parametrize(("stride", "is_doubted"), [(6, True), (2, False)])
def test_a_file_that_was_sampled_and_not_filtered(stride, is_doubted):
    settings = ["model.grid=[96, 96]", "observations.modes=6", "time.end=2"]
    run("plumes", *settings, "output.snapshot_every=0.1", command="simulate", out="truth")
    paths = sorted(Path().glob("truth/snapshots/*"))
    snapshots = [xarray.load_dataset(path, engine="h5netcdf") for path in paths]
    field = xarray.concat([each.state.expand_dims(time=each.time) for each in snapshots], "time")
    run("plumes", *settings, saved(field[:, ::stride, ::stride]))
    assert any("point-sampled" in each for each in summary()["warnings"]) == is_doubted
