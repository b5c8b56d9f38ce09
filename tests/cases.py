"""Small twin experiments. Sections given as arguments replace the ones here."""


def transport(**sections):
    return {
        "model": {"equation": "transport", "grid": [30, 25], "diffusivity": 0.05, "decay": 0.1},
        "velocity": {"formula": ["sin(x + 0.5*sin(t))*cos(y)", "-cos(x + 0.5*sin(t))*sin(y)"]},
        "observations": {"modes": 6},
        "truth": {"initial": "1 + cos(x)*sin(2*y) + 0.3*sin(7*x)", "amplitudes": [1.0, 0.6, -0.2]},
        "tail": {
            "kind": "patterns",
            "patterns": [
                {"center": [1.0, 1.3], "width": 0.3},
                {"center": [6.2, 4.2], "width": 0.25},
                {"formula": "exp(3*(cos(x - 2) + cos(y) - 2))"},
            ],
        },
        "method": {"name": "nudging", "rates": [3.0, 4.0]},
        "time": {"end": 1.0, "step": 0.05},
    } | sections


def transport_3d(**sections):
    return {
        "model": {"equation": "transport", "grid": [14, 17, 15], "diffusivity": 0.1},
        "velocity": {"formula": ["sin(z + t) + cos(y)", "sin(x)*cos(z)", "sin(y)*cos(x)"]},
        "observations": {"modes": 3},
        "truth": {"initial": "sin(x + 4*z)*cos(y)", "amplitudes": [1.0, 0.5]},
        "tail": {
            "kind": "patterns",
            "patterns": [
                {"center": [1.0, 1.3, 5.0], "width": 0.5},
                {"formula": "exp(cos(x - 2) + cos(y)*sin(z))"},
            ],
        },
        "method": {"name": "nudging", "rates": [3.0, 4.0]},
        "time": {"end": 1.0, "step": 0.05},
    } | sections


def navier_stokes(**sections):
    power_law = {"kind": "power-law", "rank": 4, "exponent": 2.0}
    return {
        "model": {"equation": "navier-stokes", "grid": [33, 28], "viscosity": 0.05, "drag": 0.1},
        "observations": {"modes": 6},
        "truth": {
            "initial": "cos(x + 2*y) + sin(3*x - y) + 0.5*cos(7*x + 2*y)",
            "force": ["0.05 + 0.3*sin(3*y) + 0.2*cos(x + y)", "-0.02 + 0.3*cos(2*x - 3*y + 1)"],
            "tail": power_law,
        },
        "tail": power_law,
        "method": {"name": "nudging", "rates": [5.0, 6.0]},
        "time": {"end": 1.0, "step": 0.04},
    } | sections


def sieve(stages, increment):
    return {"name": "sieve", "gain": 15.0, "stages": stages, "increment": increment}


def passes(stages, increment):
    return sieve(stages, increment) | {"schedule": "passes"}


def speeding_up(**sections):
    """A flow that starts at rest and outruns its chosen step."""
    return {
        "model": {"equation": "navier-stokes", "grid": [16, 16], "viscosity": 0.05},
        "observations": {"modes": 3},
        "truth": {"initial": "cos(x + y) + 0.3*sin(4*x)", "force": ["4 + sin(2*y)", "cos(x)"]},
        "time": {"end": 6.0},
    } | sections
