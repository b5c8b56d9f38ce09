"""The Sieve's small grid against its plain sifting, and a step's traffic against its model."""

import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
from mpi4py import MPI

sys.path.insert(0, str(Path(__file__).parents[1]))
import cases
from helpers import driver_of, on_nodes_of, problem_of

from mpirecon import collectives
from mpirecon.config import cost
from mpirecon.models import coarse
from mpirecon.numerics import decomposition

COMM = MPI.COMM_WORLD
FLOW = {"flow": {"viscosity": 0.05, "initial": "cos(x + 2*y) + sin(7*x - y)", "force": [1, 0]}}
SIEVE = {"method": cases.sieve(3, 0.05), "observations": {"modes": 4}}
CASES = [
    (cases.transport(**SIEVE), [40, 36]),
    (cases.transport(**SIEVE, velocity={"formula": ["sin(7*y) + cos(y)", "sin(x)"]}), [40, 36]),
    (cases.transport(**SIEVE, velocity=FLOW), [40, 36]),
    (cases.transport_3d(method=SIEVE["method"]), [20, 24, 22]),
    (cases.navier_stokes(**SIEVE), [40, 36]),
]


def stepped(case, grid):
    """The last stage after five steps, the most that a rank sent in the last, and its model."""
    sent, swap = [], collectives.start_swap

    def counting(comm, rank, values, *others):
        sent.append(values.nbytes)
        return swap(comm, rank, values, *others)

    table = case | {"model": case["model"] | {"grid": grid}}
    counted = patch.object(collectives, "start_swap", counting)
    with on_nodes_of(1), problem_of(table, COMM) as problem, counted:
        driver = driver_of(problem)
        for _ in range(5):
            driver.arrive()
            sent.clear()
            driver.step()
        grid, method = problem.grid, problem.estimator
        model = cost.cost_of_a_step(problem.case, grid.cuts).bytes_sent
        is_coarse = getattr(method, "_coarse", None) is not None
        return method.psi.copy(), is_coarse, COMM.allreduce(sum(sent), MPI.MAX), model


decomposition.SHORTEST_MESSAGE, cost.RANKS_A_NODE = 0, 1
for case, grid in CASES:
    plain, is_coarse, *_ = stepped(case, grid)
    assert not is_coarse
    with patch.object(coarse, "LEAST_SAVING", 0):
        fast, is_coarse, *_ = stepped(case, grid)
    assert is_coarse
    np.testing.assert_allclose(fast, plain, rtol=0, atol=1e-14)

SHORT = {"time": {"end": 0.01, "step": 0.001}}
for case, grid in [
    (cases.transport(**SHORT), [200, 200]),
    (cases.transport(**SHORT, method=cases.sieve(3, 0.001), velocity=FLOW), [100, 100]),
    (cases.navier_stokes(**SHORT), [200, 200]),
    (cases.transport_3d(**SHORT), [40, 40, 40]),
]:
    *_, sent, model = stepped(case, grid)
    assert sent <= model <= 1.1 * sent, (grid, sent, model)
