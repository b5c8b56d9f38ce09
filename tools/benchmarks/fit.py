"""The processor time of whole fits, against that of forward runs of the same model.

Everything runs in this process, on one rank, so the start of Python counts on neither side.
"""

import argparse
import os
import time
from unittest import mock

import numpy as np

import mpirecon
from mpirecon.estimators.fit import small_grid

SENSORS, TURNS = 100, 3


def twin(size, sources, width, steps, noise):
    step, random = 2.4 / size, np.random.default_rng(0)
    centers = random.uniform(0, 2 * np.pi, (sources, 2)).tolist()
    return {
        "model": {"equation": "transport", "grid": [size, size], "diffusivity": width**2 / 2},
        "velocity": {"formula": ["sin(x + 0.5*sin(t))*cos(y)", "-cos(x + 0.5*sin(t))*sin(y)"]},
        "observations": {"kind": "sensors", "sites": SENSORS, "every": 8 * step, "noise": noise},
        "truth": {"initial": "cos(x)*sin(2*y)", "amplitudes": random.uniform(0.5, 1.5, sources)},
        "tail": {"kind": "patterns", "patterns": [{"center": c, "width": width} for c in centers]},
        "time": {"step": step, "end": steps * step},
    }


def timed(function, case):
    started = time.process_time()
    return function(case, quiet=True), time.process_time() - started


def measure(label, case, turns, is_plain=False):
    """A forward run is `simulate`, which records the sensors; the fit reads that record.

    With no small grid, the time is that of one pass.
    """
    case["truth"]["amplitudes"] = case["truth"]["amplitudes"].tolist()
    runs, ratios = 1 + len(case["tail"]["patterns"]), []
    for _ in range(turns):
        recorded, forward = timed(mpirecon.simulate, case)
        observations = {"kind": "sensors", "file": str(recorded.folder / "observations.h5")}
        most = 0 if is_plain else small_grid._MOST_POINTS
        with mock.patch.object(small_grid, "_MOST_POINTS", most):
            result, fit = timed(mpirecon.reconstruct, case | {"observations": observations})
        fit /= result.summary["fit"]["passes"] if is_plain else 1
        ratios.append(fit / (runs * forward))
    miss = np.abs(result["amplitudes"][-1] / case["truth"]["amplitudes"] - 1).max()
    print(
        f"{label:52}{fit:6.1f} s / ({runs} x {forward:.2f} s) = {np.median(ratios):.2f}   "
        f"{result.summary['fit']['passes']} passes, strengths to {miss:.0e}",
        flush=True,
    )


def many(turns):
    measure("96^2, 16 strengths, 1% noise", twin(96, 16, 0.2, 800, 0.01), turns)
    measure("96^2, 16 strengths, clean", twin(96, 16, 0.2, 800, 0.0), turns)
    measure("96^2, 16 strengths, with no small grid", twin(96, 16, 0.2, 800, 0.01), turns, True)


def large(turns):
    for sources in (1, 5):
        case = twin(512, sources, 0.04, 200, 0.01)
        measure(f"512^2, one pass with {sources} unknown(s)", case, turns, is_plain=True)


ROWS = {row.__name__: row for row in (many, large)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="tools/benchmark fit", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"some of {', '.join(ROWS)}")
    parser.add_argument("--turns", type=int, default=TURNS)
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}")
    os.environ["MPIRECON_REPORT"] = "off"
    for size in (96, 512):  # imports, kernels and FFT plans
        mpirecon.reconstruct(twin(size, 9, 0.2, 8, 0.01) | {"truth": {"force": 1}}, quiet=True)
    for row in options.rows or ROWS:
        ROWS[row](options.turns)
