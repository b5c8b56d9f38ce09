"""With this folder on PYTHONPATH, a run waits at a known place for a test to disturb it.

HOLD_IN is "step" or "checkpoint". The run goes on until it has written HOLD_AFTER checkpoints. Then
it makes the file HOLD_FILE, and waits between two steps until it is asked to stop, or for ever in
the middle of its next checkpoint. A run that finds that file at its start is not held.
"""

import itertools
import os
import sys
import time
from pathlib import Path


def hold(place, checkpoints, mark):
    from mpi4py import MPI

    from mpirecon.collectives import idle_barrier
    from mpirecon.io.outputs import checkpoint
    from mpirecon.run.stops import Stops

    fill_file, poll, written = checkpoint.fill_file, Stops.poll, []

    def fill_half(comm, path, shares):
        if place == "checkpoint" and len(written) == checkpoints:
            shares = itertools.chain([next(shares)], iter(wait_for_ever, None))
        fill_file(comm, path, shares)
        written.append(path)

    def wait_for_ever():
        mark.touch()
        time.sleep(3600)

    def poll_until_asked(stops):
        while not (request := poll(stops)) and place == "step" and len(written) >= checkpoints:
            mark.touch()
            time.sleep(0.2)
            idle_barrier(MPI.COMM_WORLD)
        return request

    checkpoint.fill_file, Stops.poll = fill_half, poll_until_asked


if sys.orig_argv[3:4] == ["run"] and not Path(os.environ["HOLD_FILE"]).exists():
    hold(os.environ["HOLD_IN"], int(os.environ["HOLD_AFTER"]), Path(os.environ["HOLD_FILE"]))
