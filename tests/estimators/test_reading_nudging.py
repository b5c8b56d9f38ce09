"""The paper's Nudging, driven by dense sensors and pixels."""

import numpy as np
import pytest
from fit_twins import STRENGTHS, from_table, readings, twin
from helpers import command_line, refusal

import mpirecon
from mpirecon.estimators import rounds

pytestmark = pytest.mark.long

NUDGING = {"name": "nudging"}
DENSE = {"sites": 150, "modes": 4}


@pytest.mark.parametrize(
    "observations", [DENSE, {"kind": "pixels", "cells": [12, 12], "modes": 4}], ids=str
)
def test_dense_readings_give_the_whole_force(observations):
    result = mpirecon.reconstruct(twin(observations=observations, method=NUDGING), quiet=True)
    assert result.summary["force_error"] < 1e-8
    assert result.warnings == []


def test_the_iterated_fit_of_many_readings_agrees_with_the_matrix(monkeypatch):
    case = twin(observations=DENSE, method=NUDGING, time={"end": 4.0})
    direct = mpirecon.reconstruct(case, quiet=True)
    monkeypatch.setattr(rounds, "_MOST_ENTRIES", 0)
    iterated = mpirecon.reconstruct(case, quiet=True)
    np.testing.assert_allclose(iterated["force"], direct["force"], atol=1e-3)


def test_wild_readings_are_cut_off_and_counted():
    table = readings(0.014, observations=DENSE)
    table.loc[[400, 9000, 12100], "c"] += [1e3, -50, 20]
    result = from_table(table, {"modes": 4}, method=NUDGING)
    assert result["amplitudes"][-1] == pytest.approx(STRENGTHS, abs=0.01)
    assert [text[:29] for text in result.warnings] == ["3 of 12,150 readings are wild"]


def test_a_force_that_varies_is_noticed():
    truth = {"amplitudes": ["1 + 0.5*sin(t)", 0.6, 1.4]}
    case = twin(observations=DENSE, truth=truth, method=NUDGING)
    assert "may not be steady" in mpirecon.reconstruct(case, quiet=True).warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observations": {"modes": 5}}, "too few for Nudging"),
        ({"observations": DENSE | {"every": 5.0}}, "at least 10 rounds"),
        ({}, "needs observations.modes"),
    ],
    ids=["sparse", "rare", "no modes"],
)
def test_too_few_readings_are_refused_and_the_fit_is_named(changes, message, capsys):
    text = refusal(command_line(twin(method=NUDGING, **changes)), capsys)
    assert message in text
    assert 'method.name = "fit"' in text
