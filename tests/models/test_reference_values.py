"""Exact and published values. A twin cannot catch a mistake that both of its halves share."""

import math
from itertools import pairwise

import cases
import numpy as np
import pytest
from helpers import error, problem_of, run, to_spectral
from hypothesis import given
from hypothesis import strategies as st

KOLMOGOROV_RATES = {1: 1.438217, 2: 2.353446, 3: 2.064609}


def forward(model, truth, end, step, velocity=None):
    case = {"model": model, "observations": {"modes": 1}, "truth": truth}
    case["time"] = {"end": end, "step": step}
    return case | ({"velocity": {"formula": velocity}} if velocity else {})


def simulate(case, out="out"):
    return run(case, command="simulate", out=out)


def kolmogorov(initial, end, step, **model):
    model = {"equation": "navier-stokes", "grid": [12, 128], "viscosity": 1 / 40} | model
    return forward(model, {"initial": initial, "force": ["sin(4*y)", "0"]}, end, step)


def kolmogorov_growth_rate(kx, viscosity):
    """The leading eigenvalue of our own L + A, linearised about the laminar flow."""
    with problem_of(kolmogorov("0", 1, 0.1, viscosity=viscosity, grid=[128, 12])) as problem:
        # Turned by a right angle, so that one stored line holds all the modes that interact.
        equation = problem.equation
        x, _ = equation.grid.coordinates
        laminar = to_spectral(equation, 0, np.sin(4 * x) / (16 * viscosity))
        plus, minus, columns = equation.grid.spectral(), equation.grid.spectral(), []
        for mode in range(laminar.shape[1]):
            nudge = equation.grid.spectral()
            nudge[kx, mode] = 1
            equation.advect(laminar + nudge, 0.0, plus)
            equation.advect(laminar - nudge, 0.0, minus)
            columns.append(((plus - minus) / 2 + equation.linear * nudge)[kx])
    return np.linalg.eigvals(np.array(columns)).real.max()


@pytest.mark.long
def test_laminar_kolmogorov_flow_has_its_energy_and_dissipation():
    # The box is short along x, which keeps the laminar state stable.
    truth = simulate(kolmogorov("0", 80, 0.05, grid=[4, 16], box=[1.0, 2 * math.pi]))
    assert np.mean(truth["velocity"] ** 2) == pytest.approx(1.5625, abs=1e-12)  # ½ (u² + v²)
    assert np.mean(truth["state"] ** 2) / 40 == pytest.approx(1.25, abs=1e-12)


@pytest.mark.parametrize(("kx", "rate"), KOLMOGOROV_RATES.items())
def test_kolmogorov_growth_rates(kx, rate):
    assert kolmogorov_growth_rate(kx, 1 / 40) == pytest.approx(rate, abs=1e-6)


def test_kolmogorov_leading_eigenvalue_is_the_published_one():
    leading = max(kolmogorov_growth_rate(kx, 1 / 40) for kx in (1, 2, 3))
    assert leading == pytest.approx(2.35340, abs=1e-4)  # Farazmand, J. Fluid Mech. 795 (2016)


def test_kolmogorov_onset_of_instability():
    below, above = (
        max(kolmogorov_growth_rate(kx, 1 / reynolds) for kx in (1, 2, 3))
        for reynolds in (9.966922, 9.966924)
    )
    assert below < 0 < above


@pytest.mark.long
def test_a_disturbance_of_kolmogorov_flow_grows_at_that_rate_in_a_run():
    sizes = []
    for end in (6, 7):
        case = kolmogorov("-10*cos(4*y) + 1e-11*cos(2*x)", end, 0.01)
        sizes.append(np.linalg.norm(np.fft.fft(simulate(case, f"to-{end}")["state"], axis=0)[2]))
    assert math.log(sizes[1] / sizes[0]) == pytest.approx(KOLMOGOROV_RATES[2], abs=1e-5)


@pytest.mark.long
def test_shear_dispersion():
    speed, k, diffusivity, along = 1.5, 2, 0.1, 1e-4
    box = [2 * math.pi / along, 2 * math.pi]
    model = {"equation": "transport", "grid": [4, 32], "box": box, "diffusivity": diffusivity}
    sizes = []
    for end in (60, 100):
        truth = {"initial": f"cos({along}*x)", "force": "0"}
        case = forward(model, truth, end, 0.25, [f"{speed}*sin({k}*y)", "0"])
        sizes.append(simulate(case, f"to-{end}")["state"][0].mean())
    effective = math.log(sizes[0] / sizes[1]) / (40 * along**2)
    assert effective == pytest.approx(diffusivity + speed**2 / (2 * diffusivity * k**2), rel=1e-6)


@pytest.mark.parametrize("decay", [0, 0.3])
@pytest.mark.parametrize("axes", [2, 3])
def test_steady_source_in_a_uniform_wind(axes, decay):
    wind, box = [0.7, -0.4, 0.2][:axes], [2.0, 3.0, 1.0][:axes]
    k = 2 * np.pi * np.array([1, -2, 1][:axes]) / box
    phase = " + ".join(f"{number}*{name}" for number, name in zip(k, "xyz", strict=False))
    model = {"equation": "transport", "grid": [8, 9, 6][:axes], "box": box}
    model |= {"diffusivity": 0.2, "decay": decay}
    truth = simulate(forward(model, {"force": f"cos({phase})"}, 10, 0.05, wind))
    points = np.ix_(*(truth[name] for name in "xyz"[:axes]))
    wave = np.exp(1j * sum(number * x for number, x in zip(k, points, strict=True)))
    assert error(truth["state"], (wave / (0.2 * k @ k + decay + 1j * k @ wind)).real) < 1e-13


def test_mean_force_and_drag_drive_the_mean_flow():
    model = {"equation": "navier-stokes", "grid": [8, 8], "viscosity": 0.1, "drag": 0.5}
    truth = simulate(forward(model, {"initial": "sin(x)", "force": [0.3, -0.2]}, 2, 0.005))
    reached = (1 - math.exp(-1)) / 0.5
    assert truth["velocity"].mean(axis=(1, 2)) == pytest.approx([0.3 * reached, -0.2 * reached])
    travelled = 0.3 / 0.5 * (2 - reached)
    expected = math.exp(-1.2) * np.sin(truth["x"] - travelled)
    assert error(truth["state"][:, 0], expected) < 1e-10


def random_advection(equation, seed):
    noise = np.random.default_rng(seed).standard_normal((2, *equation.grid.shape))
    state = to_spectral(equation, *noise[: 1 + equation.is_self_advecting])
    advection = equation.grid.spectral()
    equation.advect(state, 0.3, advection)
    return state, advection


def cosine(a, b, weights):
    def dot(a, b):
        return np.sum(weights * (a.conj() * b).real)

    return dot(a, b) / math.sqrt(dot(a, a) * dot(b, b))


@pytest.mark.long
@given(st.integers(7, 30), st.integers(7, 30), st.floats(1, 2), st.integers(0, 99))
def test_navier_stokes_advection_conserves_energy_and_enstrophy(nx, ny, side, seed):
    model = {"equation": "navier-stokes", "grid": [nx, ny], "box": [side, 1.5], "viscosity": 0}
    with problem_of(forward(model, {"force": [0, 0]}, 1, 0.1)) as problem:
        state, advection = random_advection(problem.equation, seed)
        assert abs(cosine(state, advection, problem.equation.force_weights)) < 1e-14
        assert abs(cosine(state, advection, problem.equation.state_weights)) < 1e-14


# The second velocity has modes beyond the grid, which would alias if they were kept.
@pytest.mark.long
@pytest.mark.parametrize(
    "case",
    [
        cases.transport(),
        cases.transport(velocity={"formula": ["exp(3*sin(2*y + t))", "tanh(5*cos(x))"]}),
        cases.transport(velocity={"formula": ["exp(3*sin(2*y))", "tanh(5*cos(x))"]}),
        cases.transport_3d(),
    ],
)
@given(seed=st.integers(0, 99))
def test_transport_advection_conserves_mean_and_variance(case, seed):
    with problem_of(case) as problem:
        state, advection = random_advection(problem.equation, seed)
        assert advection[0, 0] == 0
        assert abs(cosine(state, advection, problem.equation.state_weights)) < 1e-14


# (kx, ky, frequency) of waves cos(kx x + ky y − frequency t), whose products interact.
WAVES = [(1, 2, 1.0), (2, -1, -2.0), (1, 1, 3.0)]


def waves(function, weight):
    terms = (f"({weight(a, b, w)})*{function}({a}*x + {b}*y - {w}*t)" for a, b, w in WAVES)
    return f"({' + '.join(terms)})"


def manufactured_force(amplitude, u, v):
    """The force that makes Σ amplitude × wave solve ∂t + (u, v)·∇ − 0.05 Δ + 0.1."""
    change = waves("sin", lambda a, b, w: amplitude(a, b) * w)
    along_x = waves("sin", lambda a, b, w: -amplitude(a, b) * a)
    along_y = waves("sin", lambda a, b, w: -amplitude(a, b) * b)
    damping = waves("cos", lambda a, b, w: amplitude(a, b) * (0.05 * (a * a + b * b) + 0.1))
    return f"{change} + {u}*{along_x} + {v}*{along_y} + {damping}"


@pytest.mark.long
@pytest.mark.parametrize("equation", ["transport", "navier-stokes"])
def test_a_manufactured_solution_converges_at_fourth_order(equation):
    u, v = waves("cos", lambda a, b, w: 0.2 * b), waves("cos", lambda a, b, w: -0.2 * a)
    model = {"equation": equation, "grid": [16, 18]}
    if equation == "transport":
        model |= {"diffusivity": 0.05, "decay": 0.1}
        exact, force = waves("cos", lambda a, b, w: 1), manufactured_force(lambda a, b: 1, u, v)
    else:
        model |= {"viscosity": 0.05, "drag": 0.1}
        exact = waves("sin", lambda a, b, w: 0.2 * (a * a + b * b))
        force = [manufactured_force(f, u, v) for f in (lambda a, b: 0.2 * b, lambda a, b: -0.2 * a)]
    truth = {"initial": exact.replace("*t", "*0"), "force": force}

    errors = []
    for step in (0.04, 0.02, 0.01):
        case = forward(model, truth, 1, step, [u, v] if equation == "transport" else None)
        result = simulate(case, f"step-{step}")
        x, y = np.ix_(result["x"], result["y"])
        if equation == "transport":
            expected = sum(np.cos(a * x + b * y - w) for a, b, w in WAVES)
        else:
            expected = sum(0.2 * (a * a + b * b) * np.sin(a * x + b * y - w) for a, b, w in WAVES)
        errors.append(error(result["state"], expected))
    assert [math.log2(a / b) for a, b in pairwise(errors)] == pytest.approx([4, 4], abs=0.1)
