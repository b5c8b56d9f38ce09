"""Regions, polynomials, maps from files, sources at unknown places, and the user's function."""

from pathlib import Path

import cases
import h5py
import numpy as np
import pytest
import xarray
from helpers import (
    command_line,
    command_on_ranks,
    error,
    problem_of,
    refusal,
    run,
    stop_after,
    summary,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.legendre import Legendre, leggauss

from mpirecon.forces.tails.geometry import Polynomial
from mpirecon.numerics.box import Box

PATTERN = "2 + sin(2*x + y) + 0.5*cos(5*x)*sin(3*y + 1)"


@given(st.integers(0, 9), st.floats(-3, 3), st.floats(0.01, 2))
def test_a_polynomials_coefficients_are_its_integrals(degree, low, length):
    box, (xi, weights) = Box((2.5, 1.0), (-0.7, 0.0)), leggauss(100)
    k, x = box.wavenumber(0, np.arange(-12, 13)), low + length * (xi + 1) / 2
    waves = np.exp(-1j * np.outer(k, x + 0.7))
    integrals = waves @ (weights * Legendre.basis(degree)(xi)) * length / 2 / 2.5
    shape = Polynomial(((low, low + length), (0, 1)), (degree, 0))
    assert shape.factor(box, 0, k) == pytest.approx(integrals, abs=1e-13)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("kind", ["ball", "region"])
def test_a_region_is_one_inside_and_zero_outside(kind, ndim):
    center, case = [6.0, 2.0, 3.0][:ndim], cases.transport if ndim == 2 else cases.transport_3d
    shapes = {"ball": {"center": center, "radius": 1.5}}
    shapes["region"] = {"region": [[c - 1.5, c + 1.5] for c in center]}
    case = case(truth={"amplitudes": [1], "patterns": [shapes[kind]]})
    truth = run(case, f"model.grid={[60] * ndim}", "time={end=0.01, step=0.01}", command="simulate")
    axes = np.meshgrid(*(truth[name] for name in "xyz"[:ndim]), indexing="ij")
    gaps = [(x - c + np.pi) % (2 * np.pi) - np.pi for x, c in zip(axes, center, strict=True)]
    distance = np.linalg.norm(gaps, 2 if kind == "ball" else np.inf, axis=0)
    volume = 3**ndim if kind == "region" else np.pi * 1.5**ndim * (1 if ndim == 2 else 4 / 3)
    assert truth["force"].mean() == pytest.approx(volume / (2 * np.pi) ** ndim)
    assert np.abs(truth["force"] - (distance < 1.5))[np.abs(distance - 1.5) > 0.5].mean() < 0.015


def sampled(x, y):
    return 2 + np.sin(2 * x[:, None] + y) + 0.5 * np.cos(5 * x[:, None]) * np.sin(3 * y + 1)


def axis(size, offset=0.0, points=None):
    return (np.arange(points or size) + offset) * 2 * np.pi / size


def write_netcdf(x, y, engine, names=("time", "lat", "lon"), lon=1):
    values = sampled(x, y).T[None]
    data = xarray.Dataset({"other": (names, 0 * values), "farming": (names, values)})
    data.assign_coords({names[2]: lon * x, names[1]: y}).to_netcdf("map.nc", engine=engine)
    return {"file": "map.nc", "variable": "farming"}


def write_npy():
    np.save("map.npy", sampled(axis(30), axis(25)))
    return {"file": "map.npy"}


def write_npz():
    np.savez("map.npz", only=sampled(axis(16), axis(64)).T)
    return {"file": "map.npz", "axes": ["y", "x"]}


def write_hdf5():
    with h5py.File("map.h5", "w") as file:
        file["maps/farming"] = sampled(axis(40), axis(40))
    return {"file": "map.h5", "variable": "maps/farming"}


def with_pattern(pattern):
    return cases.transport(
        truth={"amplitudes": [1]}, tail={"kind": "patterns", "patterns": [pattern]}
    )


@pytest.mark.parametrize(
    "write",
    [
        lambda: write_netcdf(axis(64, 0.5), axis(20, points=21)[::-1], "scipy"),
        lambda: write_netcdf(axis(13) - np.pi, axis(9), "h5netcdf", ("T", "Y", "X")),
        lambda: write_netcdf(axis(16) - np.pi, axis(12), "scipy", lon=180 / np.pi),
        write_npy,
        write_npz,
        write_hdf5,
    ],
)
def test_a_pattern_from_a_file_is_its_formula(write):
    expected = run(with_pattern({"formula": PATTERN}), command="simulate", out="formula")["force"]
    assert error(run(with_pattern(write()), command="simulate")["force"], expected) < 1e-13


@pytest.mark.mpirun
def test_a_map_on_several_ranks_and_its_assumed_axes():
    expected = run(with_pattern({"formula": PATTERN}), out="formula")["force"]
    assert error(run(with_pattern(write_npy()), ranks=3)["force"], expected) < 1e-13
    assert "names no axes, and is read as (x, y)" in Path("out/run.log").read_text()


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: write_netcdf(axis(9), axis(9), "scipy", ("t", "j", "i")), "axes = ['y', 'x']"),
        (lambda: write_netcdf(axis(9) / 2, axis(9), "scipy"), "does not cover the box"),
        (lambda: write_netcdf(axis(9), axis(9), "scipy") | {"variable": "farm"}, "'farming'"),
        (lambda: {"file": write_netcdf(axis(9), axis(9), "scipy")["file"]}, "has 2 fields"),
        (lambda: np.save("m.npy", np.full((9, 9), np.nan)) or {"file": "m.npy"}, "missing values"),
        (lambda: np.save("m.npy", np.ones((9, 9, 9))) or {"file": "m.npy"}, "which of its axes"),
        (lambda: {"file": "input.toml"}, "Cannot read"),
        (lambda: {"file": "absent.nc"}, "nothing is found"),
    ],
)
def test_a_map_that_cannot_be_placed_is_refused(write, message, capsys):
    assert message in refusal(command_line(with_pattern(write())), capsys)


def test_a_map_that_changes_under_a_run_is_noticed(capsys):
    case = with_pattern(write_npy())
    stop_after(3, case)
    np.save("map.npy", np.roll(np.load("map.npy"), 1, axis=0))
    assert "behind tail.patterns[0].file gave other" in refusal(command_line(case), capsys)


@pytest.mark.long
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_sources_of_either_sign_are_found_with_no_first_guess(seed, count):
    chance, places = np.random.default_rng(seed), []
    while len(places) < count:
        place = chance.uniform(0, 2 * np.pi, 2)
        gaps = (np.reshape(places, (-1, 2)) - place + np.pi) % (2 * np.pi) - np.pi
        places += [place] * bool(np.all(np.hypot(*gaps.T) > 0.5))
    strengths = chance.uniform(0.2, 2, count) * chance.choice([-1, 1], count)
    truth = {"patterns": [{"center": place.tolist(), "width": 0.2} for place in places]}
    tail = {"kind": "point-sources", "count": count, "width": 0.2}
    case = cases.transport(truth=truth | {"amplitudes": strengths.tolist()}, tail=tail)
    with problem_of(case) as problem:
        true, found = problem.truth.force.at(0.0), problem.equation.grid.spectral()
        fit = problem.estimator.tail.explain(problem.basis.gather(true), found, is_final=True)
    assert error(found, true) < 1e-9
    assert np.sort(fit.amplitudes) == pytest.approx(np.sort(strengths))
    assert np.sort(fit.centers, axis=0) == pytest.approx(np.sort(places, axis=0))


@pytest.mark.long
@pytest.mark.parametrize(("count", "is_right"), [(1, False), (4, True)])
def test_too_few_sources_are_a_misfit_and_too_many_do_no_harm(count, is_right):
    truth = {
        "amplitudes": [1, -0.5],
        "patterns": [{"center": [x, 2], "width": 0.4} for x in (1, 4)],
    }
    tail = {"kind": "point-sources", "count": count, "width": 0.4}
    run(cases.transport(truth=truth, tail=tail), "time.end=10")
    assert (summary()["force_error"] < 1e-6) == is_right
    assert any("does not fit" in warning for warning in summary()["warnings"]) != is_right


def with_function(body):
    Path("my_module.py").write_text(
        f"import numpy as np\ndef tail(known_k, known, k):\n    {body}\n"
    )
    return command_line(cases.transport(), "tail.kind=python", "tail.function=my_module:tail")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "ZeroDivisionError: division by zero (line 3 of"),
        ("return known", "one number for each column of k"),
        ("return None", "one number for each column of k"),
        ("return k[0] / known[0]", "NaN or infinity for no force"),
        ("return 1j * np.ones(k.shape[1])", "does not describe a real field"),
        ("k[0] = 0", "read-only"),
        ("return (", "Cannot load tail.function"),
    ],
)
def test_a_faulty_function_is_refused(body, message, capsys):
    assert message in refusal(with_function(body), capsys)


@pytest.mark.mpirun
def test_a_function_that_fails_on_one_rank_ends_all():
    arguments = with_function("assert k[1].min() == 0; return 0 * k[0]")
    done = command_on_ranks(3, arguments)
    assert (done.returncode, done.stderr.count("AssertionError")) == (2, 1)
