"""A large 3D twin on two ranks, taken further from its checkpoint: time and peak memory."""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

import race

# Each rank runs the command line, and rank 0 then prints the sum of their largest resident sets.
_MEASURED = """
import resource, sys
from mpirecon.__main__ import main
code = main()
from mpi4py import MPI
if total := MPI.COMM_WORLD.reduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss):
    print(1024 * total)
sys.exit(code)
"""


def peak_bytes(arguments, ranks):
    line = ["mpirun", "-n", str(ranks), sys.executable, "-c", _MEASURED, *arguments]
    return int(subprocess.check_output(line, env=race.ENVIRONMENT).split()[-1])


def main():
    parser = argparse.ArgumentParser(prog="tools/benchmark large", description=__doc__)
    parser.add_argument("--size", type=int, default=512)
    size = parser.parse_args().size
    case = race.transport(size, tail=race.gaussians(5, 3), method={"rates": [2, 2]})
    arguments = race.command_line(case, "run")
    out = Path(arguments[-1])
    for label, steps in [("3 steps", 3), ("resumed, to step 5", 5)]:
        started = time.perf_counter()
        peak = peak_bytes([*arguments, f"--set=time.end={steps * case['time']['step']}"], ranks=2)
        step = json.loads((out / "summary.json").read_text())["seconds_per_step"]
        print(
            f"{size}^3 twin, {label}: {time.perf_counter() - started:.0f} s in all, {step:.1f} s a "
            f"step, {peak / 1e9:.1f} GB or {peak / size**3:.0f} bytes a grid point",
            flush=True,
        )
    if "Resuming" not in (out / "run.log").read_text():
        sys.exit("The second run did not resume.")


if __name__ == "__main__":
    main()
