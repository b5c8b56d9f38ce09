import itertools
import math

import cases
import numpy as np
import pytest
from helpers import error, problem_of, run, summary, to_physical, to_spectral
from hypothesis import given
from hypothesis import strategies as st

from mpirecon.numerics.transform import ONE


def completed(problem, l):
    force = problem.equation.grid.spectral()
    problem.estimator.tail.add_force(l, force)
    return force


@pytest.mark.parametrize("sides", [(2.0, 2.0), (3.0, 2.0), (2.0, 2.0, 1.0)])
def test_the_power_law_follows_its_definition(sides):
    model = {
        "equation": "transport",
        "grid": [26] * len(sides),
        "box": list(sides),
        "diffusivity": 1,
    }
    case = cases.transport(
        model=model,
        velocity={"formula": [0] * len(sides)},
        observations={"modes": 5},
        truth={"force": "0"},
        tail={"kind": "power-law", "rank": 3, "exponent": 1.7},
    )
    with problem_of(case) as problem:
        modes, grid = problem.basis, problem.equation.grid
        l = np.random.default_rng(0).standard_normal(2 * modes.count).view(complex)
        force = completed(problem, l)

    def size(k):
        return math.hypot(*(n * max(sides) / side for n, side in zip(k, sides, strict=True)))

    low = dict(zip(zip(*modes.indices, strict=True), l, strict=True))
    wavevectors = zip(*(k.ravel() for k in np.broadcast_arrays(*grid.indices)), strict=True)
    for k, value in zip(wavevectors, force.ravel(), strict=True):
        parent = k
        while size(parent) > 3:
            parent = tuple(int(n / 2) for n in parent)
        expected = low[k] if size(k) <= 5 else low[parent] * (size(parent) / size(k)) ** 1.7
        assert value == pytest.approx(expected, abs=1e-14)


def test_a_gaussian_is_periodic_with_peak_one():
    model = {"equation": "transport", "grid": [150, 90], "box": [3.0, 2.0], "diffusivity": 1}
    tail = {"kind": "patterns", "patterns": [{"center": [2.9, 0.4], "width": 0.1}]}
    case = cases.transport(
        model=model, velocity={"formula": [0, 0]}, truth={"amplitudes": [1]}, tail=tail
    )
    with problem_of(case) as problem:
        (force,) = to_physical(problem.equation, problem.truth.force.at(0.0), [ONE])
        x, y = problem.equation.grid.coordinates
    images = itertools.product((-3, 0), (0, 2))
    expected = sum(np.exp(-((x - 2.9 - a) ** 2 + (y - 0.4 - b) ** 2) / 0.02) for a, b in images)
    assert error(force, expected) < 1e-14


def test_a_gaussian_curl_exerts_no_mean_force():
    tail = {"kind": "patterns", "patterns": [{"center": [2.0, 1.0], "width": 0.5}]}
    truth = run(cases.navier_stokes(truth={"amplitudes": [1]}, tail=tail), command="simulate")
    assert np.abs(truth["force"].mean(axis=(1, 2))).max() < 1e-16
    assert truth["force_curl"].max() > 0.9


@pytest.mark.long
@given(st.lists(st.floats(-10, 10), min_size=3, max_size=3))
def test_patterns_recover_any_mixture_from_its_observed_part(amplitudes):
    case = cases.transport()
    case["truth"]["amplitudes"] = amplitudes
    with problem_of(case) as problem:
        force = problem.truth.force.at(0.0)
        l = problem.basis.gather(force)
        assert problem.estimator.tail.explain(
            l, problem.equation.grid.spectral()
        ).amplitudes == pytest.approx(amplitudes, abs=1e-12)
        assert completed(problem, l) == pytest.approx(force, abs=1e-14)


def test_patterns_fit_by_least_squares_and_leave_the_observed_part_alone():
    tail = {"kind": "patterns", "patterns": [{"formula": "1 + cos(x) + sin(y) + cos(8*x)"}]}
    with problem_of(cases.transport(truth={"force": "0"}, tail=tail)) as problem:
        x, _ = problem.equation.grid.coordinates
        l = problem.basis.gather(to_spectral(problem.equation, np.cos(x)))
        (force,) = to_physical(problem.equation, completed(problem, l), [ONE])
    # a = <Pp, l> / <Pp, Pp> = (1/2) / 2
    assert np.abs(force - np.cos(x) - np.cos(8 * x) / 4).max() < 1e-14


def test_patterns_that_are_nearly_alike_get_a_warning():
    close = [{"center": [1.0, y], "width": 0.3} for y in (1.0, 1.0001)]
    run(cases.transport(truth={"force": "0"}, tail={"kind": "patterns", "patterns": close}))
    (warning,) = summary()["warnings"]
    assert "barely tell apart tail.patterns[0], tail.patterns[1]" in warning
