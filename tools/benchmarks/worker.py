"""The problem that every solver is given, and the loop in which it takes its turns."""

import os
import sys
import time

import numpy as np

VISCOSITY = 1e-4
# (amplitude, kx, ky, phase) of each wave of the first vorticity.
WAVES = [(3, 1, 2, 0), (4, 5, -3, 1), (5, 13, 7, 2), (5, -29, 37, 3), (4, 61, 47, 4)]


def step_for(size):
    return 0.25 / size


def serve(make_solver):
    """Answer each line of input: a number of steps to time, or a path for the vorticity (x, y)."""
    # Solvers print, some from C, so the answers get a descriptor of their own.
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    step, vorticity = make_solver(int(sys.argv[1]), *sys.argv[2:])
    for line in sys.stdin:
        request, started = line.strip(), time.perf_counter()
        if request.isdigit():
            for _ in range(int(request)):
                step()
        else:
            np.save(request, vorticity())
        print(time.perf_counter() - started, file=answers)
