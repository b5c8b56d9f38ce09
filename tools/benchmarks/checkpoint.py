"""Time the checkpoints of a real 3D run against its steps, and against a plain write to disk."""

import argparse
import io
import os
import sys
import tempfile
import time
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from statistics import median

from mpi4py import MPI

from mpirecon import cli
from mpirecon.run.checkpointing import Checkpointer
from mpirecon.run.driver import Driver

COMM = MPI.COMM_WORLD
STEP, STEPS = 0.002, 8


def timed(owner: type, name: str) -> list[float]:
    """The times that this method takes from now on."""
    method, seconds = getattr(owner, name), []

    def wrapper(*arguments):
        COMM.Barrier()
        started = time.perf_counter()
        method(*arguments)
        COMM.Barrier()
        seconds.append(time.perf_counter() - started)

    setattr(owner, name, wrapper)
    return seconds


def plain_write(source: Path) -> float:
    data, started = source.read_bytes(), time.perf_counter()
    with source.with_name("plain").open("wb") as file:
        file.write(data)
        os.fsync(file.fileno())
    return time.perf_counter() - started


def measure(size: int, out: str, steps: list[float], saves: list[float]) -> str | None:
    steps.clear()
    saves.clear()
    settings = [f"model.grid={[size] * 3}", f"time={{end={STEPS * STEP}, step={STEP}}}"]
    settings += [f"output={{checkpoint_every={STEP}, history_every=1}}"]
    with redirect_stdout(io.StringIO()):
        if cli.main(
            ["run", "plumes-3d", "--fresh", f"--out={out}", *map("--set={}".format, settings)]
        ):
            sys.exit(1)
    if COMM.rank > 0:
        return None
    file = max(Path(out, "checkpoints").glob("*.h5"))
    return (
        f"{file.stat().st_size / 1e6:.0f} MB in {median(saves):.2f} s (at most {max(saves):.2f}), "
        f"a step in {median(steps):.2f} s: {median(saves) / median(steps):.2f} steps. "
        f"A plain synced write of it: {plain_write(file):.2f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/benchmark checkpoint", description=__doc__)
    parser.add_argument("--size", type=int, default=256)
    parser.add_argument("--folder", default=".", help="on the file system to try")
    options = parser.parse_args()
    steps, saves = timed(Driver, "step"), timed(Checkpointer, "_save")
    is_root = COMM.rank == 0
    with tempfile.TemporaryDirectory(dir=options.folder) if is_root else nullcontext() as scratch:
        for writer in ("parallel", "rank0"):
            os.environ["MPIRECON_WRITER"] = writer
            if line := measure(options.size, COMM.bcast(scratch), steps, saves):
                print(f"{options.size}^3 twin, {COMM.size} ranks, {writer} writer: {line}")


if __name__ == "__main__":
    main()
