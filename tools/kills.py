"""Kill a run with SIGKILL many times, resume it each time, and compare it with an unbroken one.

On one rank count the two must be equal to the bit; on several, to 1e-11.
"""

import argparse
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import h5py
import numpy as np

DATA = Path(__file__).resolve().parents[1] / "tests/data"
TWIN = ["time.end=12", "output.snapshot_every=2", "output.checkpoint_every=0.2"]
SIEVE = ["method.name=sieve", "method.stages=5", "method.increment=2"]
PASSES = "method.schedule=passes"
CASES = {
    "passes": ("run", "plumes", [*TWIN, *SIEVE, PASSES]),
    "lockstep": ("run", "plumes", [*TWIN, *SIEVE]),
    "nudging": ("run", "plumes-3d", [*TWIN, "time.end=6", "output.checkpoint_every=0.05"]),
    "simulate": ("simulate", "plumes", TWIN),
    "files": (
        "run",
        DATA / "turbulence/case.toml",
        ["method={name='sieve', gain=50, stages=5, increment=1.5}", PASSES, TWIN[-1]],
    ),
}
TOLERANCE = 1e-11
PATIENCE = 300
# Endings of the names of datasets that are relative already.
RELATIVE = ("error", "mismatch", "feedback", "unexplained", "force_change")


class Run:
    def __init__(self, name: str, changes: list[str], out: Path, ranks: int, *options: str) -> None:
        command, case, settings = CASES[name]
        settings = [*settings, *changes]
        self.out, self.ranks = out, ranks
        self._output = out.parent / "output.txt"
        arguments = [command, case, "--out", out, *(f"--set={s}" for s in settings), *options]
        # What a killed Open MPI leaves behind goes with the scratch folder.
        litter = dict.fromkeys(["TMPDIR", "OMPI_MCA_btl_vader_backing_directory"], str(out.parent))
        with self._output.open("w") as output:
            self._process = subprocess.Popen(
                ["mpirun", "-n", str(ranks), sys.executable, "-m", "mpirecon", *arguments],
                env=os.environ | litter,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

    def expect(self, code: int) -> None:
        if self._process.wait(PATIENCE) != code:
            sys.exit(f"The run did not exit with {code}:\n{self._output.read_text()}")

    def wait_until(self, condition) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self._process.terminate()
                sys.exit(f"The run ended or hung before its kill:\n{self._output.read_text()}")
            time.sleep(2e-4)

    def processes(self) -> list[int]:
        """The ranks, then the proxy that MPICH puts between them and mpirun, then mpirun."""
        parents = {}
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                parents[int(stat.parent.name)] = int(stat.read_text().rpartition(")")[2].split()[1])
        family = [self._process.pid]
        for member in family:
            family += [process for process, parent in parents.items() if parent == member]
        return family[::-1]

    def has_begun(self) -> bool:
        return "steps of" in self._output.read_text()

    def kill(self, processes: list[int]) -> None:
        for process in processes:
            with suppress(ProcessLookupError):  # mpirun ends the other ranks when one dies
                os.kill(process, signal.SIGKILL)
        self._process.wait()


def names(out: Path, pattern: str) -> list[str]:
    return sorted(path.name for path in (out / "checkpoints").glob(pattern))


def progress(out: Path) -> int:
    return max(int(name[11:-3]) for name in names(out, "checkpoint_*.h5"))


def kill_once(run: Run, target: float, chance: random.Random) -> str:
    """Kill it at the end of a stage, or else soon after its checkpoint number `target`."""
    out, ends = run.out, names(run.out, "*_end.h5")
    run.wait_until(run.has_begun)
    processes = run.processes()
    run.wait_until(lambda: progress(out) >= target or names(out, "*_end.h5") != ends)
    if names(out, "*_end.h5") != ends:
        time.sleep(chance.uniform(0, 0.003))
    elif chance.random() < 0.4:
        last = progress(out) + 3  # a busy machine can miss every write
        run.wait_until(lambda: names(out, "*.partial") or progress(out) >= last)
        time.sleep(chance.uniform(0, 0.003))
    else:
        time.sleep(chance.uniform(0, 0.02))
    run.kill(processes)

    if any(out.rglob("*.partial")):
        return "during a write"
    newest = max((out / "checkpoints").glob("*.h5"), key=lambda path: path.stat().st_mtime_ns)
    return "between stages" if newest.stem.endswith("end") else "while stepping"


def difference(one: h5py.File, other: h5py.File, key: str) -> float:
    """Relative to the size of the dataset. A residual has the round-off of what it is left from."""
    first, second = one[key][...], other[key][...]
    if key == "error_spectrum":
        size = np.sqrt(np.max(one["true_force_spectrum"]))
        first, second = np.sqrt(first), np.sqrt(second)
    elif key == "amplitude_errors":
        size = np.abs(one["amplitudes"]).max() or 1
    else:
        size = 1 if key.endswith(RELATIVE) else np.abs(first).max() or 1
    return np.abs(first - second).max() / size


def largest_difference(unbroken: Path, killed: Path) -> float:
    files = [
        sorted(path.relative_to(out) for path in (*out.glob("*.h5"), *out.glob("snapshots/*")))
        for out in (unbroken, killed)
    ]
    steps = [json.loads((out / "summary.json").read_text())["steps"] for out in (unbroken, killed)]
    if files[0] != files[1] or steps[0] != steps[1]:
        sys.exit(f"The runs differ in their files or steps: {files}, {steps}")
    differences = []
    for name in files[0]:
        with h5py.File(unbroken / name) as one, h5py.File(killed / name) as other:
            if not np.array_equal(one["time"], other["time"]):
                sys.exit(f"{name} has lost or doubled a row.")
            differences += [difference(one, other, key) for key in one]
    return float(np.max(differences))


def trial(name: str, options: argparse.Namespace, scratch: Path) -> bool:
    chance, kills, ranks = random.Random(options.seed), options.kills, options.ranks
    unbroken, killed = scratch / "unbroken", scratch / "killed"
    start = partial(Run, name, options.set)
    # Both go on from one first step, and so have the same FFT plans.
    start(unbroken, ranks[0], "--wall-time=0.001s").expect(99)
    shutil.copytree(unbroken, killed)
    start(unbroken, ranks[0]).expect(0)

    targets = sorted(chance.uniform(0, 0.8 * progress(unbroken)) for _ in range(kills))
    moments = Counter(
        kill_once(start(killed, chance.choice(ranks)), target, chance) for target in targets
    )
    start(killed, chance.choice(ranks)).expect(0)
    largest = largest_difference(unbroken, killed)
    counted = ", ".join(f"{count} {moment}" for moment, count in sorted(moments.items()))
    print(f"{name}, ranks {ranks}: killed {counted}. Largest difference {largest:.1e}")
    return largest <= (0 if len(set(ranks)) == 1 else TOLERANCE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=["passes"])
    parser.add_argument("--kills", type=int, default=30)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 3], help="drawn from")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--set", nargs="+", default=[], help="KEY=VALUE, to change the cases")
    options = parser.parse_args()
    for name in options.cases:
        with tempfile.TemporaryDirectory() as scratch:
            if not trial(name, options, Path(scratch)):
                sys.exit("That is too large.")


if __name__ == "__main__":
    main()
