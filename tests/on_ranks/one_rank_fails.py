"""Run a command in which the last rank alone meets the named fault."""

import errno
import sys

import h5py
from mpi4py import MPI

from mpirecon import cli
from mpirecon.run import loop


def fault(*arguments):
    raise ZeroDivisionError("planted")


def full_disk(dataset, where, values):
    raise OSError(errno.ENOSPC, "No space left on device")


if MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
    if sys.argv[1] == "step":
        loop.advance = fault
    else:
        h5py.Dataset.__setitem__ = full_disk
sys.exit(cli.main(sys.argv[2:]))
