"""The paper's own claims, and what `check` says of them."""

import math

import cases
import numpy as np
import pytest
from helpers import command_on_ranks, driver_of, problem_of, run
from hypothesis import given
from hypothesis import strategies as st

import mpirecon
from mpirecon import cli
from mpirecon.forces.tails.lipschitz import lipschitz, slope

LINEAR = {
    "patterns": cases.transport()["tail"],
    "legendre": {"kind": "legendre", "regions": [[[1, 4], [2, 6]]], "degree": 1},
    "power-law": {"kind": "power-law", "exponent": 1.0},
}


def constants(case):
    with problem_of(case) as problem:
        near = problem.basis.gather(problem.truth.force.at(0.0))
        return np.array(
            [lipschitz(problem.estimator.tail, problem.equation, a, near) for a in (-1, 0)]
        )


@pytest.mark.long
@pytest.mark.parametrize("kind", LINEAR)
@given(rank=st.integers(3, 6), beyond=st.integers(1, 2))
def test_the_lift_does_not_raise_the_lipschitz_constant(kind, rank, beyond):
    own, lifted = (
        constants(
            cases.transport(
                observations={"modes": modes},
                truth={"force": "0"},
                tail=LINEAR[kind] | {"rank": rank},
            )
        )
        for modes in (rank, rank + beyond)
    )
    assert np.all((lifted > 0) & (lifted <= own))


@pytest.mark.parametrize(
    "tail",
    [
        *LINEAR.values(),
        {"kind": "point-sources", "count": 2, "width": 0.3},
        {"kind": "python", "function": "mpirecon.examples.echo:echo"},
    ],
)
def test_a_lifted_tail_is_the_same_map_beyond_n(tail):
    truth = {"amplitudes": [1, -1], "patterns": LINEAR["patterns"]["patterns"][:2]}
    forces = []
    for modes in (4, 6):
        case = cases.transport(observations={"modes": modes}, truth=truth, tail=tail | {"rank": 3})
        with problem_of(case) as problem:
            l = (
                problem.basis.gather(problem.truth.force.at(0.0))
                + 1e-4 * problem.basis.trial_vector()
            )
            forces.append(problem.equation.grid.spectral())
            problem.estimator.tail.complete(l, forces[-1])
            assert problem.basis.gather(forces[-1]) == pytest.approx(l, abs=1e-16)
            is_beyond = problem.basis.unobserved(problem.equation.force_weights) > 0
    assert np.abs(forces[0][is_beyond]).max() > 1e-5
    assert forces[1][is_beyond] == pytest.approx(forces[0][is_beyond], abs=1e-14)


@pytest.mark.parametrize("alpha", [-1, 0])
@pytest.mark.parametrize("kind", LINEAR)
@pytest.mark.parametrize("case", [cases.transport, cases.transport_3d, cases.navier_stokes])
def test_exact_constants_are_the_norms_of_the_maps(case, kind, alpha):
    """Against the matrix of F, column by column. That also tests the estimate for other tails."""
    tail, model = LINEAR[kind], case()["model"]
    if len(model["grid"]) == 3:
        in_3d = {"patterns": case()["tail"], "legendre": {"kind": "legendre", "degree": 1}}
        tail = in_3d.get(kind, tail)
    with problem_of(case(truth={"random": {"band": [1, 2]}}, tail=tail | {"rank": 3})) as problem:
        tail, weights = problem.estimator.tail, problem.equation.sobolev_weights(alpha)
        assert tail.lipschitz(weights) == pytest.approx(slope(tail, weights, problem.basis.zeros()))


def test_the_constant_of_one_pattern_by_hand():
    tail = {"kind": "patterns", "patterns": [{"formula": "sin(2*x) + 0.5*cos(8*y)"}]}
    found = constants(cases.transport(truth={"amplitudes": [1]}, tail=tail))
    assert found == pytest.approx([0.5 * 2 / 8, 0.5])


@pytest.mark.long
@pytest.mark.parametrize("count", [2, 3, 5, 7])
def test_the_legendre_bound(count):
    """For L polynomials on the whole period and N ≥ L², σ² ≥ 1 − (8/π) arcsin(1/π)."""
    model = {"equation": "transport", "grid": [6000, 4], "box": [1, 0.01], "diffusivity": 1}
    tail = {"kind": "legendre", "degree": [count - 1, 0]}
    least = []
    for modes in (count**2, count // 2):
        case = cases.transport(model=model, velocity={"formula": [0, 0]}, truth={"force": "0"})
        with problem_of(case | {"observations": {"modes": modes}, "tail": tail}) as problem:
            least.append(problem.estimator.tail.singular_values[0])
    assert 1 > least[0] ** 2 >= 1 - 8 / math.pi * math.asin(1 / math.pi)
    assert least[1] < least[0]


def meeting_the_sieves_condition():
    case = cases.transport(
        model={"equation": "transport", "grid": [36, 36], "diffusivity": 0.25},
        truth={"initial": "cos(x) + sin(8*x + y)", "amplitudes": ["cos(t)", 0.6, "sin(2*t)"]},
        observations={"modes": 7},
        time={"end": 6.0, "step": 0.02},
        output={"history_every": 0.02},
    )
    return case | {"method": {"name": "sieve", "gain": 6.0, "stages": 5, "increment": 1.0}}


@pytest.mark.long
def test_the_sieve_contracts_as_fast_as_its_theorem_says():
    """sup |z^j| after T_{j+1} is at most λ times sup |z^{j-1}| after T_j, where z = ψ − φ."""
    case = meeting_the_sieves_condition()
    survey = mpirecon.check(case, quiet=True)
    assert [each["is_met"] for each in survey["conditions"]] == [True, False, True]
    low, high = survey["conditions"][0]["gains"]
    assert (low, high) == pytest.approx((4 * (1 + survey["lipschitz"]["V*"]) ** 2, 6.125), rel=1e-2)
    factor = math.sqrt(math.exp(-6.0) + low / 6.0)
    assert f"at most {factor:.3g}" in survey["conditions"][0]["remark"]

    with problem_of(case) as problem:
        driver, clock = driver_of(problem), problem.clock
        grid, worst = problem.equation.grid, np.zeros(5)
        weights = problem.equation.sobolev_weights(0)
        for index in range(clock.steps):
            driver.arrive()
            for j, psi in enumerate(problem.estimator.fields.values()):
                if index >= problem.estimator.starts[j + 1]:
                    worst[j] = max(worst[j], grid.norm(psi - problem.truth.state, weights))
            driver.step()
    assert worst.min() > 0
    assert np.all(worst[1:] <= factor * worst[:-1])


@pytest.mark.parametrize(
    ("change", "is_met"),
    [({"gain": 6.2}, False), ({"gain": 4.0}, False), ({"increment": 0.1}, False), ({}, True)],
)
def test_each_part_of_the_condition_counts(change, is_met):
    case = meeting_the_sieves_condition()
    case["method"] |= change
    assert mpirecon.check(case, quiet=True)["conditions"][0]["is_met"] == is_met


def test_the_numbers_of_a_flow_do_not_depend_on_the_unit_of_length():
    def survey(unit):
        model = {"equation": "navier-stokes", "grid": [32, 32], "viscosity": 0.1 * unit**2}
        model["box"] = [2 * math.pi * unit] * 2
        truth = {"force": [f"{unit}*sin(4*y/{unit})", "0"]}
        return mpirecon.check(cases.navier_stokes(model=model, truth=truth, tail={}), quiet=True)

    grashof = 2 * math.pi / math.sqrt(2) / 0.1**2
    for found in (survey(1), survey(7)):
        sieve, nudging = (each["least_modes"] for each in found["conditions"])
        assert found["grashof"] == pytest.approx(grashof)
        assert sieve == pytest.approx(2 * grashof * math.sqrt(math.log(math.e + 4 + grashof)))
        assert nudging == pytest.approx(16 * (1 + math.sqrt(2) * grashof))


@pytest.mark.mpirun
def test_check_prints_once_writes_nothing_and_predicts_the_step(tmp_path):
    done = command_on_ranks(2, ["check", "point-sources", "--ranks=8"])
    assert (done.returncode, done.stdout.count("The case is valid.")) == (0, 1)
    text = " ".join(done.stdout.split())
    for part in ("GiB per rank, on 8 rank(s)", "an estimate only", "Peclet 50", "C1 no value"):
        assert part in text
    assert not list(tmp_path.iterdir())
    case = cases.navier_stokes(time={"end": 20.0})
    assert run(case)["time"][1] == mpirecon.check(case, quiet=True)["step"]


@pytest.mark.long
def test_a_grid_too_large_for_this_machine_can_be_checked(capsys):
    large = ["check", "plumes-3d", "--set=model.grid=[8192, 8192, 8192]", "--set=time={end=10}"]
    assert cli.main([*large, "--ranks=4096"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert all(part in text for part in ("estimated on", "Step 0.0002 (chosen)", "64 x 64 rank"))
    assert cli.main(large) == 0
    assert "It cannot run here" in capsys.readouterr().out
