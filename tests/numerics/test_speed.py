"""What keeps a step fast, counted and never timed."""

import gc
import tracemalloc
from unittest.mock import patch

import cases
import numpy as np
import pytest
from helpers import driver_of, on_ranks, problem_of, run, stop_after

from mpirecon import examples
from mpirecon.config.memory import array_bytes
from mpirecon.numerics.formulas.sampler import Sampler
from mpirecon.numerics.grid import Grid

VARYING = {"force": ["sin(3*y + t)*cos(x)", "exp(cos(x + y - t))"]}
LARGE = {
    "transport": (cases.transport(), [768, 768]),
    "sieve": (cases.transport(method=cases.sieve(3, 0.001)), [768, 768]),
    "transport 3D": (cases.transport_3d(), [96, 96, 96]),
    "navier-stokes": (cases.navier_stokes(), [768, 768]),
    "varying force": (cases.navier_stokes(truth=VARYING), [768, 768]),
}


def large_case(name):
    case, grid = LARGE[name]
    return case | {"model": case["model"] | {"grid": grid}, "time": {"end": 0.003, "step": 0.001}}


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def fields_allocated_in_a_step(case):
    with problem_of(case) as problem:
        driver = driver_of(problem)

        def step():
            driver.arrive()
            driver.step()

        step()
        return peak_bytes(lambda: (step(), step())) / problem.truth.state.nbytes


@pytest.mark.long
@pytest.mark.parametrize("name", LARGE)
def test_a_step_allocates_no_field(name):
    assert fields_allocated_in_a_step(large_case(name)) < 1 / 8


@pytest.mark.long
def test_a_step_between_the_snapshots_of_a_velocity_allocates_no_field():
    t, y, _ = np.ix_(np.arange(10) / 10, np.arange(8) * np.pi / 4, range(8))
    u = np.broadcast_to(np.sin(y + t), (10, 8, 8))
    np.savez("wind.npz", u=u, v=0 * u)
    stored = {"file": "wind.npz", "axes": ["t", "y", "x"], "interval": 0.1}
    assert fields_allocated_in_a_step(large_case("transport") | {"velocity": stored}) < 1 / 8


@pytest.mark.long
def test_a_python_tail_allocates_only_what_its_calls_need():
    tail = {"kind": "python", "function": "mpirecon.examples.echo:echo", "rank": 2}
    assert 1 < fields_allocated_in_a_step(large_case("navier-stokes") | {"tail": tail}) < 4


@pytest.mark.long
@pytest.mark.parametrize("name", LARGE)
def test_the_memory_estimate_covers_a_run_and_is_not_far_above(name):
    with problem_of(large_case(name)) as problem:
        grid = problem.equation.grid
        estimate = array_bytes(problem.case, grid.cuts)
    assert 0.7 < peak_bytes(lambda: run(large_case(name))) / estimate <= 1


@pytest.mark.parametrize("name", examples.paths())
def test_a_finished_run_frees_its_arrays_at_once(name):
    """Or the runs of a sweep would pile up until Python looks for cycles."""

    def grids():
        return sum(type(each) is Grid for each in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = grids()
        stop_after(2, name)
        assert grids() == before
    finally:
        gc.enable()


@pytest.mark.parametrize(("velocity", "a_step"), [(["sin(y + t)", "0"], 2), (["sin(y)", "0"], 0)])
def test_a_velocity_is_evaluated_at_most_twice_a_step(velocity, a_step):
    case = cases.transport(velocity={"formula": velocity}, method=cases.sieve(3, 0.1))
    counts = []
    for end in (1, 2):
        with patch.object(Sampler, "fill", autospec=True, side_effect=Sampler.fill) as fill:
            run(case, f"time.end={end}", out=f"to-{end}")
        counts.append(fill.call_count)
    assert counts[1] - counts[0] == 20 * a_step * len(velocity)


@pytest.mark.mpirun
@pytest.mark.parametrize("ranks", [1, 4])
def test_fast_paths_give_the_plain_answer_and_send_what_the_model_says(ranks):
    on_ranks(ranks, "fast_paths.py")
