"""The problems that every solver is given, and the loop in which it takes its turns."""

import os
import sys
import time

import numpy as np
from mpi4py import MPI

COMM = MPI.COMM_WORLD
VISCOSITY, DIFFUSIVITY = 1e-4, 1e-3
# (amplitude, kx, ky, phase) of each wave of the first vorticity.
WAVES = [(3, 1, 2, 0), (4, 5, -3, 1), (5, 13, 7, 2), (5, -29, 37, 3), (4, 61, 47, 4)]
VORTICITY = " + ".join(f"{a}*cos({kx}*x + {ky}*y + {phase})" for a, kx, ky, phase in WAVES)
TRACER = "cos(x + 2*y)*sin(3*z) + sin(11*x - 7*y + 5*z)"
VELOCITY = ["sin(x)*cos(y)*cos(z)", "cos(x)*sin(y)*cos(z)", "-2*cos(x)*cos(y)*sin(z)"]


def step_for(size):
    return 0.25 / size


def turns(field):
    """Yields before each step, and takes the seconds that it lasted.

    A line of input is a number of steps to time, or a path for what `field()` gives on rank 0.
    """
    while request := _next_request():
        seconds = 0.0
        if request.isdigit():
            for _ in range(int(request)):
                seconds += yield
        elif (whole := field()) is not None and COMM.rank == 0:
            np.save(request, whole)
        seconds = COMM.allreduce(seconds, MPI.MAX)
        if COMM.rank == 0:
            print(seconds, file=_ANSWERS)
    sys.exit()


def timed(step, *arguments):
    started = time.perf_counter()
    step(*arguments)
    return time.perf_counter() - started


def serve(step, field):
    next(waiting := turns(field))
    while True:
        waiting.send(timed(step))


def _next_request():
    line = sys.stdin.readline().strip() if COMM.rank == 0 else None
    arrival = COMM.Ibarrier()
    while not arrival.Test():  # a blocking call would spin, on a core that another is timed on
        time.sleep(0.02)
    line = COMM.bcast(line)
    COMM.Barrier()  # or rank 0 would time its wait for a rank that is still asleep
    return line


# Solvers print, some from C, so a worker's answers get a descriptor of their own.
if sys.argv[0].endswith("_worker.py"):
    _ANSWERS = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
