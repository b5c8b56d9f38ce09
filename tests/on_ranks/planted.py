"""planted.py EVENT STEPS ARGUMENTS: a command whose last rank alone meets EVENT after STEPS."""

import errno
import itertools
import signal
import sys

import h5py
import numpy as np
from mpi4py import MPI

from mpirecon import cli
from mpirecon.run.loop import Loop


def exception(loop):
    raise ZeroDivisionError("planted")


def full_disk(loop):
    def refuse(dataset, where, values):
        raise OSError(errno.ENOSPC, "No space left on device")

    h5py.Dataset.__setitem__ = refuse


def nan(loop):
    *_, field = loop._experiment.fields.values()
    field[-1, -1] = np.nan


EVENTS = {"exception": exception, "full disk": full_disk, "NaN": nan}
event, steps, *arguments = sys.argv[1:]
happen = EVENTS.get(event, lambda loop: signal.raise_signal(signal.Signals[event]))
step, count = Loop.step, itertools.count(1)


def step_and_wait_for_it(loop):
    step(loop)
    if next(count) == int(steps):
        happen(loop)


if MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
    Loop.step = step_and_wait_for_it
sys.exit(cli.main(arguments))
