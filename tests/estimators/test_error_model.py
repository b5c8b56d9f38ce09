"""The parts behind the fit's weights and errors."""

import numpy as np
import pytest
from fit_twins import twin
from helpers import problem_of, to_spectral
from hypothesis import given
from hypothesis import strategies as st

from mpirecon.estimators.fit.correction import corrected_modes
from mpirecon.estimators.fit.low_mode_model import FlowRecord, LowModeModel
from mpirecon.estimators.fit.noise import fading_noise
from mpirecon.numerics.random import random_phases

FLOW = {
    "model": {"equation": "navier-stokes", "grid": [24, 24], "viscosity": 0.1},
    "velocity": None,
    "truth": {"diffusivity": None, "initial": 0},
}


@pytest.mark.parametrize("changes", [{}, FLOW], ids=["transport", "navier-stokes"])
def test_a_step_back_is_the_adjoint_of_a_step_on(changes):
    with problem_of(twin(**changes)) as problem:
        equation, (x, y) = problem.equation, problem.grid.coordinates
        flow = FlowRecord(modes := corrected_modes(problem.grid), problem.clock)
        flow.note(0, 0.0, equation, [to_spectral(equation, np.cos(x + 2 * y) + np.sin(3 * x))])
        flow.rows[1:] = flow.rows[0]
        model = LowModeModel(equation, modes, flow)
    error, adjoint = (random_phases(seed, modes.indices)[None] for seed in (1, 2))
    parseval = np.where(modes.indices[-1] == 0, 1, 2)
    on = np.vdot(parseval * adjoint, model.step(error, 1.0, 0.02)).real
    back = np.vdot(parseval * model.step(adjoint, 1.02, -0.02), error).real
    assert on == pytest.approx(back, rel=1e-5)


@given(st.integers(0, 1000), st.floats(15, 60), st.floats(-4, -1), st.floats(-20, 20))
def test_noise_is_told_from_a_fading_state_in_any_unit(seed, e_folds, noise, unit):
    memory = np.exp(-e_folds * np.linspace(0, 1, 4000))
    noise = max(10.0**noise, 30 * np.sqrt(memory[-1]))
    residuals = np.sqrt(noise**2 + memory) * np.random.default_rng(seed).standard_normal(4000)
    found = fading_noise(10**unit * residuals, np.ones(4000, bool), memory)
    assert np.sqrt(found.floor) == pytest.approx(10**unit * noise, rel=0.15)
    assert 0.3 < found.initial[400] / (100**unit * memory[400]) < 3
