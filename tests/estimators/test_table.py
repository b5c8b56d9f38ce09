"""Every method, on every equation that it is for, with every tail, on two ranks."""

import itertools

import pytest
from helpers import command_line, command_on_ranks, summary, warnings

from mpirecon.estimators.registry import ESTIMATORS
from mpirecon.forces.tails.registry import TAILS
from mpirecon.parts.registry import READINGS

EQUATIONS = {
    "transport": {
        "model": {"equation": "transport", "grid": [30, 28], "diffusivity": 0.2, "decay": 0.3},
        "velocity": {"formula": ["0.3 + sin(x)*cos(y)", "-cos(x)*sin(y)"]},
    },
    "transport 3D": {
        "model": {"equation": "transport", "grid": [16, 18, 20], "diffusivity": 0.2, "decay": 0.3},
        "velocity": {"formula": ["sin(z)", "sin(x)", "0.5*cos(y)"]},
    },
    "transport by a flow": {
        "model": {"equation": "transport", "grid": [30, 28], "diffusivity": 0.2},
        "velocity": {"flow": {"viscosity": 0.1, "initial": "2*cos(x + y) + sin(2*x)"}},
    },
    "navier-stokes": {"model": {"equation": "navier-stokes", "grid": [30, 28], "viscosity": 0.2}},
}
SIEVE = {"name": "sieve", "gain": 20.0, "stages": 4, "increment": 0.8}
METHODS = {
    "nudging": {"name": "nudging", "rates": [8.0, 8.0]},
    "merged nudging": {"name": "nudging", "rates": [8.0, 8.0], "merged": True},
    "sieve": SIEVE,
    "sieve in passes": SIEVE | {"schedule": "passes"},
    "stationary": {"name": "stationary-sieve", "gain": 20.0, "stages": 5, "increment": 0.8},
    "one-pass": {"name": "one-pass-sieve"},
}


def tails(ndim):
    """Each tail, with a truth that it fits."""
    sources = [{"center": c[:ndim], "width": 0.4} for c in ([1.0, 1.3, 2.0], [4.0, 5.0, 5.5])]
    block, ball = [[1, 4], [2, 5.5], [0.5, 3.5]][:ndim], {"center": [5.0] * ndim, "radius": 0.8}
    power_law = {"kind": "power-law", "rank": 3, "exponent": 2.0}
    python = {"kind": "python", "function": "mpirecon.examples.echo:echo", "rank": 2}
    random = {"random": {"band": [1, 2], "rms": 0.3}}
    return {
        "none": ({}, random),
        "patterns": (
            {"kind": "patterns", "patterns": [sources[0], {"region": block}, ball]},
            {"amplitudes": [1.0, 0.5, -0.4]},
        ),
        "legendre": (
            {"kind": "legendre", "regions": [block], "degree": [1, 1, 0][:ndim]},
            {"amplitudes": [0.5, 0.2, -0.3, 0.1]},
        ),
        "power-law": (power_law, random | {"tail": power_law}),
        "point-sources": (
            {"kind": "point-sources", "count": 2, "width": 0.4},
            {"amplitudes": [1.0, -0.6], "patterns": sources},
        ),
        "python": (python, random | {"tail": python}),
    }


def makes_sense(equation, method):
    if method == "stationary":
        return equation in ("transport", "transport 3D")
    return method != "merged nudging" or equation == "navier-stokes"


TABLE = {
    f"{equation}, {method}, {tail}": EQUATIONS[equation]
    | {"observations": {"modes": 4}, "method": METHODS[method], "tail": keys}
    | {"truth": truth | {"initial": "cos(x) + 0.2*sin(5*y)"}}
    | {"time": {"end": 4.0, "step": 0.1}, "output": {"history_every": 0.2}}
    for equation, method in itertools.product(EQUATIONS, METHODS)
    if makes_sense(equation, method)
    for tail, (keys, truth) in tails(len(EQUATIONS[equation]["model"]["grid"])).items()
}


@pytest.mark.mpirun
@pytest.mark.parametrize("name", TABLE)
def test_the_force_is_recovered(name):
    done = command_on_ranks(2, command_line(TABLE[name]))
    assert (done.returncode, done.stderr) == (0, "")
    assert summary()["force_error"] < 1e-4
    assert warnings() == []


def test_the_table_is_complete():
    assert {case["method"]["name"] for case in TABLE.values()} == {
        name for name, part in ESTIMATORS.parts.items() if READINGS not in part.needs
    }
    assert set(tails(2)) == set(TAILS.parts)
