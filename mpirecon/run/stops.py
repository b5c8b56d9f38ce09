"""When to write a checkpoint by the wall clock, and when to stop. All ranks get one answer."""

import math
import os
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path

from mpi4py import MPI

from mpirecon.run import slurm
from mpirecon.signals import STOP_SIGNALS

CHECKPOINT = "checkpoint"
TIME_LIMIT, STOP_FILE = "time limit", "stop file"
# Where ranks want different things, the later one wins.
_REQUESTS = (None, CHECKPOINT, TIME_LIMIT, *(number.name for number in STOP_SIGNALS), STOP_FILE)

# Bytes a second that a file system is taken to write, until a checkpoint has been timed.
_SLOW_DISK = 1e8
# Seconds between two looks for the stop file, which cost a shared file system something.
_LOOK_EVERY = 0.25
_IMPORTED = time.monotonic()


class Stops:
    """Watches the time limit, the stop file, the signals and the checkpoints' interval.

    Only rank 0 reads clocks and files. A signal counts on whichever rank it reaches.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        stop_file: Path,
        wall_time: float | None,
        started: float | None,
        signals: Sequence[signal.Signals],
    ) -> None:
        self._comm = comm
        self._stop_file = stop_file
        self._signals = signals
        self.notes: list[str] = []
        self._deadline = math.inf
        if comm.rank == 0:
            self._deadline = self._find_deadline(wall_time, started or _process_start())
        self._is_file_stale = comm.rank == 0 and os.path.lexists(stop_file)
        self._interval = math.inf
        self._write_seconds = self._longest_write = self._longest_step = 0.0
        self._last_poll = self._last_look = self._last_write = -math.inf

    def begin(self, interval: float | None, checkpoint_bytes: int) -> None:
        """Call with the folder locked. `interval` is the wall time between two checkpoints."""
        self._interval = interval or math.inf
        self._write_seconds = checkpoint_bytes / _SLOW_DISK
        self._last_poll = self._last_write = time.monotonic()
        if self._is_file_stale:  # it has stopped the run before this one
            with suppress(OSError):
                self._stop_file.unlink()

    def poll(self) -> str | None:
        """Nothing, CHECKPOINT, or the name of what asks for a stop."""
        own = self._signals[0].name if self._signals else None
        requests = [own, self._request_of_root() if self._comm.rank == 0 else None]
        strongest: int = self._comm.allreduce(max(map(_REQUESTS.index, requests)), op=MPI.MAX)
        return _REQUESTS[strongest]

    @contextmanager
    def timing_a_checkpoint(self) -> Iterator[None]:
        """Wrap the writing of a checkpoint, so that a stop leaves time for the slowest."""
        started = time.monotonic()
        yield
        self._last_write = time.monotonic()
        self._longest_write = max(self._longest_write, self._last_write - started)
        self._write_seconds = self._longest_write

    def _request_of_root(self) -> str | None:
        now = time.monotonic()
        self._longest_step, self._last_poll = max(self._longest_step, now - self._last_poll), now
        if now - self._last_look >= _LOOK_EVERY:
            self._last_look = now
            if os.path.lexists(self._stop_file):
                return STOP_FILE
        if now + 1.5 * self._longest_step + 2 * self._write_seconds >= self._deadline:
            return TIME_LIMIT
        return CHECKPOINT if now - self._last_write >= self._interval else None

    def _find_deadline(self, wall_time: float | None, started: float) -> float:
        """When the run must have ended, on the monotonic clock."""
        allowed = math.inf if wall_time is None else wall_time
        left = slurm.seconds_left()
        if left is None and slurm.job_id() and wall_time is None:
            self.notes.append("SLURM does not say when this job ends. Give --wall-time.")
        elif left is not None and left < math.inf:
            self.notes.append(f"The SLURM job ends in {timedelta(seconds=round(left))}.")
            allowed = min(allowed, time.monotonic() - started + left)
        # Time for MPI to shut down, and for a job script to requeue itself.
        return started + allowed - min(max(allowed / 10, 0.5), 60)


def _process_start() -> float:
    """On the monotonic clock. Starting Python from a cluster's file system can take minutes."""
    with suppress(OSError, AttributeError):
        ticks = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
        return min(time.monotonic() - age, _IMPORTED)
    return _IMPORTED
