"""Where the time of a forward step goes, and how much of it FFTW alone would take."""

import time
import timeit
from collections import defaultdict
from contextlib import ExitStack
from functools import partial
from unittest import mock

import numpy as np
import race
from mpi4py import MPI
from mpi4py_fft import fftw

from mpirecon.config.build import build
from mpirecon.config.load import validate
from mpirecon.config.plan import BuildRequest, make_plan
from mpirecon.io.outputs.position import Position
from mpirecon.numerics import stepping, transform
from mpirecon.numerics.box import kept_shape
from mpirecon.run.driver import Driver

PARTS = {
    "lines": [(transform, "inverse_lines"), (transform, "forward_lines")],
    "columns": [(transform, "inverse_columns"), (transform, "forward_columns")],
    "rows": [(transform, "through_rows")],
    "Runge-Kutta": [(stepping, "_take_rate")],
}


def seconds_of_parts(case):
    seconds = defaultdict(float)

    def timing(part, function):
        def timed(*arguments):
            started = time.perf_counter()
            function(*arguments)
            seconds[part] += time.perf_counter() - started

        return timed

    plan = make_plan(MPI.COMM_SELF, BuildRequest(validate(case), truth_only=True))
    with build(MPI.COMM_SELF, plan) as problem, ExitStack() as patches:
        step = timing("step", Driver(problem, problem.components, Position()).step)
        for part, places in PARTS.items():
            for module, name in places:
                timed = timing(part, getattr(module, name))
                patches.enter_context(mock.patch.object(module, name, timed))
        for _ in range(3 * race.TURNS + 1):
            seconds.clear()
            step()
            yield [seconds[part] for part in ("step", *PARTS)]


def seconds_in_fftw(size, ndim):
    """For as many FFTs as a step takes, on lines that stay in the cache."""
    *_, along, half = kept_shape((size,) * ndim)
    rows = size ** (ndim - 1) // 2
    ffts = 4 * (half + rows) if ndim == 2 else 3 * half * along + 4 * (half * size + rows)
    lines = fftw.aligned((max(2, 2048 // size), size), dtype=np.dtype("D"))
    plan = fftw.fftn(lines, axes=(1,), flags=(fftw.FFTW_MEASURE,))
    lines[...] = 1
    started = time.perf_counter()
    for _ in range(1000):
        plan()
    return (time.perf_counter() - started) / (1000 * len(lines)) * ffts * stepping.EVALUATIONS


def seconds_of_advection(size):
    """On a grid of 8², nearly all of this is the calls, which is what a batch could save."""
    case = race.transport(size, 2, observations={"modes": 2}, truth={"initial": 1, "force": 0})
    plan = make_plan(MPI.COMM_SELF, BuildRequest(validate(case), truth_only=True))
    with build(MPI.COMM_SELF, plan) as problem:
        advect = partial(problem.equation.advect, problem.truth.state, 0.0, problem.grid.spectral())
        return min(timeit.repeat(advect, number=100, repeat=30)) / 100


if __name__ == "__main__":
    for size, ndim in [(256, 2), (1024, 2), (128, 3)]:
        case = race.navier_stokes(size) if ndim == 2 else race.transport(size)
        # FFTW is timed after every step, so that a busy machine slows both alike.
        turns = np.array([[*each, seconds_in_fftw(size, ndim)] for each in seconds_of_parts(case)])
        *parts, in_fftw = np.median(turns[1:, 1:] / turns[1:, :1], axis=0)
        shares = dict(zip(PARTS, parts, strict=True))
        shares |= {"the rest": 1 - sum(parts), "FFTW alone": in_fftw}
        text = ", ".join(f"{name} {each:.0%}" for name, each in shares.items())
        print(f"{size}^{ndim}, {1e3 * np.median(turns[1:, 0]):.1f} ms: {text}", flush=True)
    calls = seconds_of_advection(8)
    for size in (64, 256):
        share = calls / seconds_of_advection(size)
        print(
            f"The calls of one advection, {1e6 * calls:.0f} us, are {share:.0%} of it at {size}^2"
        )
