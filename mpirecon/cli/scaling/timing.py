"""Timing a case's steps on some of the ranks, while the others sleep."""

import shutil
import statistics
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from mpirecon.collectives import idle_barrier
from mpirecon.config.build import Problem, build
from mpirecon.config.case import Case
from mpirecon.config.plan import BuildRequest, make_plan
from mpirecon.errors import BadInput, Failure
from mpirecon.io.outputs.files import writing
from mpirecon.io.outputs.names import OutputNames
from mpirecon.io.outputs.position import Position
from mpirecon.parallel import on_root
from mpirecon.run.driver import Driver

_ENOUGH_SECONDS = 30


class Timing(NamedTuple):
    """The median seconds of a step, or the reason why the case could not run."""

    seconds: float | None
    refusal: str = ""


def time_on_ranks(comm: MPI.Intracomm, ranks: int, case: Case, steps: int, out: Path) -> Timing:
    """On the first so many ranks. All ranks must call it, and all get the result."""
    group = comm.Split(0 if comm.rank < ranks else MPI.UNDEFINED)
    outcome: Timing | Failure | None = None
    if group != MPI.COMM_NULL:
        assert isinstance(group, MPI.Intracomm)
        try:
            outcome = Timing(_seconds_per_step(group, case, steps, out))
        except BadInput as refusal:  # too many ranks for this grid, or too few for its memory
            outcome = Timing(None, str(refusal))
        except Failure as failure:
            outcome = failure
        group.Free()
    idle_barrier(comm)
    shared: Timing | Failure = comm.bcast(outcome)
    if isinstance(shared, Failure):
        raise shared
    return shared


def _seconds_per_step(comm: MPI.Intracomm, case: Case, steps: int, out: Path) -> float:
    def make_scratch() -> Path:
        """For the tapes that an estimator may record."""
        with writing(out):
            scratch = Path(tempfile.mkdtemp(prefix=".scaling-", dir=out))
            OutputNames(scratch).checkpoint_folder.mkdir()
        return scratch

    scratch = on_root(comm, make_scratch)
    try:
        plan = make_plan(comm, BuildRequest(case, out=scratch))
        with build(comm, plan) as problem, np.errstate(all="ignore"):
            return _time_steps(problem, steps)
    finally:
        if comm.rank == 0:
            shutil.rmtree(scratch, ignore_errors=True)


def _time_steps(problem: Problem, steps: int) -> float:
    """From the start of the first phase, with no spin-up and no output."""
    comm = problem.grid.comm
    driver = Driver(problem, [*problem.components, problem.source], Position())
    for callback in driver.callbacks:
        callback.begin_phase(driver.position)
    seconds = []
    for _ in range(min(1 + steps, problem.clock.steps)):
        driver.arrive()
        comm.Barrier()
        before = driver.stepping_seconds
        driver.step()
        seconds.append(comm.allreduce(driver.stepping_seconds - before, op=MPI.MAX))
        if sum(seconds[1:]) > _ENOUGH_SECONDS:
            break
    return float(statistics.median(seconds[1:] or seconds))  # the first also touches new memory
