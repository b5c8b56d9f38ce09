"""What SLURM says of the job that this process is in."""

import os
import subprocess
import time

from mpirecon.durations import seconds_in

_PATIENCE = 10


def job_id() -> str | None:
    """The SLURM job that this process belongs to, if any."""
    # One task of an array shares its number with the whole array, so name it by both.
    array, task = (os.environ.get(f"SLURM_ARRAY_{part}_ID") for part in ("JOB", "TASK"))
    return f"{array}_{task}" if array and task else os.environ.get("SLURM_JOB_ID")


def seconds_left() -> float | None:
    """None if there is no job, or no way to tell."""
    end = os.environ.get("SLURM_JOB_END_TIME", "")  # since SLURM 23.02
    # A time that is past belongs to a job whose limit was raised.
    if end.isdecimal() and int(end) > time.time():
        return int(end) - time.time()
    if not (job := job_id()):
        return None
    try:
        answer = subprocess.run(
            ["squeue", "--noheader", f"--jobs={job}", "--format=%L"],
            env={name: text for name, text in os.environ.items() if not name.startswith("SQUEUE_")},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_PATIENCE,
        ).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        return None
    if answer == "UNLIMITED":
        return float("inf")
    return seconds_in("0:" + answer if answer.count(":") == 1 else answer)
