"""Forces recovered from what Dedalus and fluidsim wrote."""

import numpy as np
import pytest
from fit_twins import WRONG_GUESSES
from helpers import DATA, error, read, run, slow, summary

REQUIRED = {"plumes-steady": 1e-5, "plumes-varying": 1e-5, "plumes-3d": 1e-5, "turbulence": 1e-4}


@pytest.mark.mpirun
@pytest.mark.parametrize(
    ("name", "ranks"),
    [(name, 1) for name in REQUIRED]
    + [(name, 4) if name == "plumes-3d" else slow(name, 4) for name in REQUIRED],
)
def test_the_whole_force_is_recovered(name, ranks):
    result, truth = run(DATA / name / "case.toml", ranks=ranks), read(DATA / name / "truth.h5")
    assert error(result["force"], truth["force"]) < REQUIRED[name]
    if "amplitudes" in truth:
        assert error(result["amplitudes"][-1], truth["amplitudes"]) < REQUIRED[name]
    else:
        assert error(result["force_curl"], truth["force_curl"]) < REQUIRED[name]
    assert summary()["ranks"] == ranks
    assert summary()["warnings"] == []


@pytest.mark.mpirun
@pytest.mark.parametrize(
    ("name", "settings"),
    [("one-snapshot", []), ("plumes-varying", ["method.name=one-pass-sieve", "time.step=0.05"])],
)
def test_the_other_sieves(name, settings):
    result = run(DATA / name / "case.toml", *settings, ranks=2)
    assert error(result["force"], read(DATA / name / "truth.h5")["force"]) < 1e-5
    assert summary()["warnings"] == []


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "setting"),
    [("plumes-steady", "time.end=25"), ("plumes-varying", "method.name=one-pass-sieve")],
)
def test_the_plumes_are_found_with_their_places_withheld(name, setting):
    tail = "tail={kind='point-sources', count=5, width=0.2}"
    result = run(
        DATA / name / "case.toml", tail, setting, "time.step=0.05", "output.history_every=0.2"
    )
    places = np.array([[1.0, 1.3], [2.7, 5.0], [3.3, 3.1], [4.1, 2.2], [5.3, 4.4]])
    truth = read(DATA / name / "truth.h5")
    assert result["centers"] == pytest.approx(places, abs=1e-4)
    assert result["amplitudes"][-1] == pytest.approx(truth["amplitudes"][[0, 2, 4, 1, 3]], abs=1e-4)
    assert error(result["force"], truth["force"]) < 1e-4
    assert summary()["warnings"] == []


@pytest.mark.long
@pytest.mark.parametrize("variables", ["variables=['ux', 'uy']", "variable='rot'"])
def test_fluidsim_output_on_an_oblong_box(variables):
    observed = f"observations={{modes=8, file='snapshots', {variables}}}"
    result = run(DATA / "kolmogorov/case.toml", observed)
    assert error(result["force"], read(DATA / "kolmogorov/truth.h5")["force"]) < 1e-4
    assert summary()["warnings"] == []


@pytest.mark.mpirun
@pytest.mark.slow
def test_the_sieve_recovers_the_force_of_turbulence():
    method = 'method={name="sieve", gain=50, stages=5, increment=1.5}'
    result = run(DATA / "turbulence/case.toml", method, ranks=2)
    assert error(result["force"], read(DATA / "turbulence/truth.h5")["force"]) < 1e-3


@pytest.mark.mpirun
@pytest.mark.parametrize(
    "observed",
    [
        'observations.variable="u"',
        'observations={modes=8, file="snapshots", variables=["ux", "uy"]}',
    ],
)
def test_a_flow_with_a_mean_on_a_shifted_oblong_box(observed):
    result = run(DATA / "flow/case.toml", observed, ranks=3)
    x, y = np.ix_(result["x"], result["y"])
    assert (x[0, 0], y[0, 0]) == pytest.approx((-1.5, 0.25))
    a, b = 2 * np.pi * x / 3, np.pi * y
    divergence_free_part = [
        0.1 + np.sin(2 * b) + 0.6 * np.cos(a + b),
        -0.05 + 0.5 * np.sin(3 * a + 1) - 0.4 * np.cos(a + b),
    ]
    assert error(result["force"], np.array(divergence_free_part)) < 1e-4


@pytest.mark.mpirun
@pytest.mark.parametrize(
    ("name", "limit"),
    [("stations", 5e-4), ("moorings", 1e-4), slow("cloudy", 1e-5), slow("columns-3d", 2e-2)],
)
def test_sensors_and_pixels(name, limit):
    result = run(DATA / name / "case.toml", ranks=2)
    assert error(result["force"], read(DATA / name / "truth.h5")["force"]) < limit
    assert summary()["warnings"] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", WRONG_GUESSES)
def test_wrong_coefficients_are_put_right(name):
    settings, truth = WRONG_GUESSES[name]
    result = run(DATA / name / "case.toml", *settings)
    assert error(result["force"], read(DATA / name / "truth.h5")["force"]) < 1e-4
    found = {key: each["value"] for key, each in summary()["estimates"].items()}
    assert found == pytest.approx(truth, rel=1e-4)
    assert summary()["warnings"] == []
