"""Time mpirecon and fluidsim in turns, on one core and the same problem, and compare answers."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
PEER_PYTHON = HERE.parents[1] / ".venv-peers/bin/python"
BACK_ENDS = ("pyfftw", "fftw2d", "fftw1d")
STEPS_A_TURN = 3
# The solvers may differ by this share of what the run changed in the vorticity.
AGREEMENT = 1e-6


class Solver:
    def __init__(self, command, scratch):
        self._file = Path(scratch, "vorticity.npy")
        environment = os.environ | {"OMP_NUM_THREADS": "1", "FLUIDSIM_PATH": scratch}
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
        )
        self.initial = self.vorticity()  # waits for it, so that it plans its FFTs undisturbed

    def ask(self, request):
        print(request, file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        if not answer:
            sys.exit(f"{self.process.args[1]} has failed.")
        return float(answer)

    def vorticity(self):
        self.ask(self._file)
        return np.load(self._file)


def measure(size, turns, scratch):
    commands = {"mpirecon": [sys.executable, HERE / "mpirecon_worker.py", str(size)]}
    for name in BACK_ENDS:
        commands[f"fluidsim, {name}"] = [PEER_PYTHON, HERE / "fluidsim_worker.py", str(size), name]
    solvers = {name: Solver(command, scratch) for name, command in commands.items()}
    rounds = [[s.ask(STEPS_A_TURN) for s in solvers.values()] for _ in range(turns + 1)]
    seconds = np.array(rounds[1:]) / STEPS_A_TURN  # the first round warms up

    ours = solvers["mpirecon"].vorticity()
    change = np.linalg.norm(ours - solvers["mpirecon"].initial)
    print(f"Navier-Stokes, {size} x {size}, one rank, {turns} turns of {STEPS_A_TURN} steps")
    print(f"{'':20}{'ms a step':>10}{'ratio':>8}{'quartiles':>14}{'difference':>12}")
    differences = []
    for (name, solver), times in zip(solvers.items(), seconds.T, strict=True):
        differences.append(np.linalg.norm(solver.vorticity() - ours) / change)
        solver.process.communicate()
        low, ratio, high = np.quantile(times / seconds[:, 0], [0.25, 0.5, 0.75])
        print(
            f"{name:20}{1e3 * np.median(times):10.1f}{ratio:8.2f}{low:9.2f}-{high:.2f}"
            f"{differences[-1]:12.0e}"
        )
    if not np.max(differences) < AGREEMENT:
        sys.exit("The solvers do not agree, so these times mean nothing.")
    speed_up = np.median(seconds[:, 1:] / seconds[:, :1], axis=0).min()
    print(f"mpirecon is {speed_up:.2f} times as fast as fluidsim's fastest back end.\n")


def main():
    parser = argparse.ArgumentParser(prog="tools/benchmark", description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1024], help="256 or more")
    parser.add_argument("--turns", type=int, default=15)
    options = parser.parse_args()
    # The workers inherit this, so all are timed on the same core.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as scratch:
        for size in options.sizes:
            measure(size, options.turns, scratch)


if __name__ == "__main__":
    main()
