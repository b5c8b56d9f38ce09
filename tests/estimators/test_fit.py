"""The fit finds what sensors and pixels determine, and says what they do not."""

import numpy as np
import pytest
from fit_twins import CENTERS, DIFFUSIVITY, STRENGTHS, from_table, patterns, readings, scores, twin
from helpers import command_line, refusal, slow

import mpirecon
from mpirecon.estimators.fit import passes

pytestmark = pytest.mark.long

NOISY, NOISE = {"noise": 0.02}, 0.014
NAVIER_STOKES = {
    "model": {"equation": "navier-stokes", "grid": [24, 24], "viscosity": 0.1},
    "velocity": None,
    "truth": {"diffusivity": None, "viscosity": 0.05, "initial": "cos(x)*sin(2*y)"},
}


def found(**changes):
    return mpirecon.reconstruct(twin(**changes), quiet=True)


def assert_within_errors(result, strengths=STRENGTHS, largest_error=0.05):
    errors = result["amplitude_errors"][-1]
    assert (np.abs(result["amplitudes"][-1] - strengths) < 3.5 * errors).all()
    assert errors.max() < largest_error


def assert_estimated(result, name, truth, largest_error):
    value, error = (np.array(result.summary["estimates"][name][key]) for key in ("value", "error"))
    assert (np.abs(value - truth) < 3.5 * error).all()
    assert error.max() < largest_error


def only_warning(result):
    (warning,) = result.warnings
    return warning


@pytest.mark.parametrize(
    "observations",
    [
        {},
        {"kind": "pixels", "cells": [4, 3], "every": 0.5},
        slow({"every": 1.0, "window": 1.0, "sites": 30}),
        slow({"every": 0.3}),  # between the steps
    ],
    ids=str,
)
def test_one_pass_finds_steady_strengths(observations):
    result = found(observations=observations)
    assert result.summary["fit"]["passes"] == 1
    assert result.summary["force_error"] < 1e-4
    assert_within_errors(result, largest_error=1e-3)
    assert result.warnings == []


def test_coefficients_widths_and_places_are_found_together():
    names = ["diffusivity", "widths", "centers", "velocity_factor", "decay"]
    result = found(
        observations=NOISY,
        model={"diffusivity": 2 * DIFFUSIVITY},
        tail=patterns(np.add(CENTERS, 0.3).tolist(), width=0.6),
        method={"estimate": names},
    )
    for name, truth in zip(names, [DIFFUSIVITY, 0.5 / 0.6, CENTERS, 1, 0], strict=True):
        assert_estimated(result, name, truth, 0.02)
    assert_within_errors(result)
    assert result.warnings == []


def test_a_flow_gives_its_force_and_viscosity():
    result = found(observations=NOISY, method={"estimate": "viscosity"}, **NAVIER_STOKES)
    assert_estimated(result, "viscosity", 0.05, 1e-3)
    assert_within_errors(result)


def test_point_sources_are_found_with_no_guess():
    assert all(np.abs(each).max() < 3.5 for each in scores("point-sources", [0]).values())


VARYING = {"amplitudes": ["1 + 0.5*sin(0.3*t)", 0.6, "1.4 - 0.04*t"]}


def test_strengths_that_vary_are_followed():
    result = found(observations=NOISY, truth=VARYING, method={"varies": 2.0})
    t, is_late = result["time"], result["time"] > 6
    truth = np.column_stack([1 + 0.5 * np.sin(0.3 * t), 0.6 + 0 * t, 1.4 - 0.04 * t])
    misses = np.abs(result["amplitudes"] - truth)
    assert (misses < 3.5 * result["amplitude_errors"]).all()
    assert np.sqrt(np.mean(misses[is_late] ** 2)) < 0.04
    assert result.warnings == []


@pytest.mark.parametrize(
    "changes",
    [
        {"truth": VARYING},
        {"truth": {"amplitudes": ["1 + 0.3*tanh(t - 10)", 0.6, 1.4]}},
        {"model": {"diffusivity": 1.3 * DIFFUSIVITY}},
    ],
    ids=["drift", "leak", "diffusivity"],
)
def test_a_wrong_model_does_not_pass_for_the_initial_state(changes):
    assert "The residuals have structure" in only_warning(found(observations=NOISY, **changes))


def test_a_misfit_above_the_stated_noise_is_named_and_raises_the_errors():
    right, low = (from_table(readings(NOISE), {"error": e}) for e in (NOISE, NOISE / 2))
    assert right.warnings == []
    assert "times the noise that observations.error states" in only_warning(low)
    assert low.summary["fit"]["misfit"] == pytest.approx(2, rel=0.1)
    assert low["amplitude_errors"] == pytest.approx(right["amplitude_errors"], rel=0.15)


def test_a_reading_within_its_stated_error_is_not_wild():
    table = readings(1e-4)
    table.loc[1500, "c"] += 0.05
    assert from_table(table, {"error": 0.1}).warnings == []


@pytest.mark.parametrize(
    "changes", [{"time": {"end": 3.0}}, {"observations": {"sites": 3}}], ids=str
)
def test_an_initial_state_that_lasts_is_named_and_is_in_the_errors(changes):
    result = found(**changes)
    assert "has not forgotten its unknown initial state" in result.warnings[0]
    assert_within_errors(result, largest_error=1)


def test_sources_in_one_place_cannot_be_told_apart():
    result = found(observations=NOISY, tail=patterns([*CENTERS, CENTERS[0]]))
    assert "cannot tell apart the strength of A and the strength of D" in only_warning(result)
    strengths, errors = result["amplitudes"][-1], result["amplitude_errors"][-1]
    assert errors[[0, 3]].min() > 10 > 0.02 > errors[[1, 2]].max()
    assert strengths[0] + strengths[3] == pytest.approx(1, abs=0.02)


def test_a_coefficient_that_does_nothing_is_not_determined():
    changes = {"velocity": {"formula": [0, 0]}, "method": {"estimate": "velocity_factor"}}
    result = found(observations=NOISY | {"sites": 60}, **changes)
    assert "do not determine the velocity factor" in result.warnings[-1]
    assert result.summary["estimates"]["velocity_factor"]["error"] > 1


def test_an_iteration_that_is_cut_off_says_so(monkeypatch):
    monkeypatch.setattr(passes.Iteration, "is_last_allowed", property(lambda it: it.number >= 1))
    result = found(model={"diffusivity": 5 * DIFFUSIVITY}, method={"estimate": "diffusivity"})
    assert "has not converged" in result.warnings[0]
    assert "the diffusivity is still moving" in result.warnings[0]


def test_wild_readings_and_a_faulty_sensor_do_not_move_the_answer():
    table = readings(NOISE)
    sound = from_table(table)
    table.loc[[5, 700, 1200, 1500, 1610], "c"] += [50, 1e4, -30, 5, 0.5]
    table.loc[table.sensor == "S07", "c"] += 0.2
    result = from_table(table)
    assert "The sensor S07 disagrees" in result.warnings[0]
    assert "5 of 1,620 readings are wild" in result.warnings[1]
    assert (np.abs(result["amplitudes"] - sound["amplitudes"]) < sound["amplitude_errors"]).all()


@pytest.mark.parametrize("draws", [8, slow(40)])
def test_the_errors_cover_as_they_say(draws):
    """The rms of n standard scores strays from 1 by about 1 / √(2 n)."""
    for name, each in scores("diffusivity", range(draws)).items():
        assert abs(np.sqrt(np.mean(each**2)) - 1) < 2 / np.sqrt(2 * draws), name


MANY = {"kind": "patterns", "patterns": [{"center": [1, 1], "width": 0.5}] * 400}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tail": MANY, "method": {"estimate": "centers"}}, "1,200 unknowns"),
        ({"method": {"varies": 0.01}}, "Raise method.varies"),
        ({"method": {"varies": 0.1}, "observations": {"sites": 2000}}, "their product"),
        ({"tail": {"kind": "none"}}, 'method.name = "nudging"'),
        ({"method": {"estimate": "viscosity"}}, "Choose from: diffusivity, decay"),
        ({"method": {"estimate": "diffusivity"}, "model": {"diffusivity": 0}}, "guess above 0"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_the_fit_cannot_do_is_refused(changes, message, capsys):
    assert message in refusal(command_line(twin(**changes)), capsys)
