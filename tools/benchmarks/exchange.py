"""A step on two nodes, with chunks that overlap and with one blocking exchange.

Start it on two ranks. With --messages, two ranks of one node send messages as if they had two.
"""

import argparse
import time
from contextlib import ExitStack
from unittest import mock

import numpy as np
import race
from mpi4py import MPI

from mpirecon.config.build import build
from mpirecon.config.load import validate
from mpirecon.config.plan import BuildRequest, make_plan
from mpirecon.io.outputs.position import Position
from mpirecon.numerics import decomposition, exchange
from mpirecon.run.driver import Driver

COMM = MPI.COMM_WORLD


def stepper(stack, case, *patches):
    with ExitStack() as patched:
        for patch in patches:
            patched.enter_context(patch)
        plan = make_plan(COMM, BuildRequest(validate(case), truth_only=True))
        problem = stack.enter_context(build(COMM, plan))
    return Driver(problem, problem.components, Position()).step


def timed(step):
    COMM.Barrier()
    started = time.perf_counter()
    step()
    return COMM.allreduce(time.perf_counter() - started, MPI.MAX)


def main():
    parser = argparse.ArgumentParser(prog="tools/benchmarks/exchange.py", description=__doc__)
    parser.add_argument("--messages", action="store_true")
    apart = [mock.patch.object(exchange, "shared_zeros", return_value=None)]
    one_chunk = mock.patch.object(decomposition, "SHORTEST_MESSAGE", 2**60)
    patches = {"chunks": apart, "one exchange": [*apart, one_chunk]}
    patches |= {"shared memory": []} if parser.parse_args().messages else {}
    for name, case in [("1024^2", race.navier_stokes(1024)), ("128^3", race.transport(128))]:
        with ExitStack() as stack:
            steps = {way: stepper(stack, case, *each) for way, each in patches.items()}
            turns = [[timed(step) for step in steps.values()] for _ in range(race.TURNS + 1)]
        seconds = dict(zip(steps, np.transpose(turns[1:]), strict=True))
        chunks = seconds.pop("chunks")
        for way in seconds if COMM.rank == 0 else ():
            race.report(f"{name}: {way} / chunks", seconds[way], chunks)


if __name__ == "__main__":
    main()
