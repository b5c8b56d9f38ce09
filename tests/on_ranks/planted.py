"""planted.py EVENT STEPS ARGUMENTS: a command whose last rank alone meets EVENT after STEPS."""

import errno
import itertools
import signal
import sys

import h5py
import numpy as np
from mpi4py import MPI

from mpirecon import cli
from mpirecon.run.driver import Driver


def exception(driver):
    raise ZeroDivisionError("planted")


def full_disk(driver):
    def refuse(dataset, where, values):
        raise OSError(errno.ENOSPC, "No space left on device")

    h5py.Dataset.__setitem__ = refuse


def nan(driver):
    *_, field = driver.problem.components[-1].fields.values()
    field[-1, -1] = np.nan


EVENTS = {"exception": exception, "full disk": full_disk, "NaN": nan}
event, steps, *arguments = sys.argv[1:]
happen = EVENTS.get(event, lambda driver: signal.raise_signal(signal.Signals[event]))
step, count = Driver.step, itertools.count(1)


def step_and_wait_for_it(driver):
    step(driver)
    if next(count) == int(steps):
        happen(driver)


if MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
    Driver.step = step_and_wait_for_it
sys.exit(cli.main(arguments))
