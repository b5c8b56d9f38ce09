"""What SLURM says of the job that this process is in."""

import math
import os
import subprocess
import time

from mpirecon.durations import seconds_in

# In seconds.
_PATIENCE, _JUST_PAST = 10, 120


def job_id() -> str | None:
    """The job as SLURM's commands name it, or None outside a job."""
    array, task = (os.environ.get(f"SLURM_ARRAY_{part}_ID") for part in ("JOB", "TASK"))
    job = os.environ.get("SLURM_JOB_ID", array)
    # One task of an array shares its number with the whole array, so name it by both. Any other
    # job may have inherited the array's variables from the task that submitted it.
    return f"{array}_{task}" if task and job == array else job


def environment_for_squeue() -> dict[str, str]:
    """Without the user's SQUEUE_* settings, which could hide the job or change the format."""
    return {name: text for name, text in os.environ.items() if not name.startswith("SQUEUE_")}


def seconds_left() -> float | None:
    """The time until the job's limit. None if there is no job, or no way to tell."""
    end = os.environ.get("SLURM_JOB_END_TIME", "")  # since SLURM 23.02
    left = int(end) - time.time() if end.isdecimal() else -math.inf
    if left > 0:
        return left
    # A time that is past may belong to a job whose limit was raised, or to one that is long over.
    answer = _left_by_squeue()
    return 0.0 if answer is None and left > -_JUST_PAST else answer


def _left_by_squeue() -> float | None:
    if not (job := job_id()):
        return None
    try:
        answer = subprocess.run(
            ["squeue", "--noheader", f"--jobs={job}", "--format=%L"],
            env=environment_for_squeue(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_PATIENCE,
        ).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        return None
    if answer == "UNLIMITED":
        return math.inf
    if answer == "INVALID":  # the job is past its limit
        return 0.0
    return seconds_in("0:" + answer if answer.count(":") == 1 else answer)
