"""Print the force error of each test case, with and without noise, on several rank counts."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from fit_twins import WRONG_GUESSES
from helpers import DATA
from rewritten import saved, tracer

# Importing MPI has marked this process as an MPI program, which would confuse mpirun.
ENVIRONMENT = dict(os.environ, MPIRECON_REPORT="off")
SIEVE = '--set=method={name="sieve", gain=50, stages=5, increment=1.5}'
ONE_PASS = "--set=method.name=one-pass-sieve"
SOURCES = '--set=tail={kind="point-sources", count=5, width=0.2}'
LABELS = {SIEVE: "Sieve", ONE_PASS: "one-pass", SOURCES: "point sources"}
FILES = [
    ["plumes-steady"],
    ["plumes-varying"],
    ["plumes-varying", ONE_PASS],
    ["plumes-steady", SOURCES],
    ["plumes-varying", ONE_PASS, SOURCES],
    ["one-snapshot"],
    ["plumes-3d"],
    ["turbulence"],
    ["turbulence", SIEVE],
    ["kolmogorov"],
]
TWINS = ["plumes", "plumes-3d", "turbulence"]
READINGS = ["stations", "cloudy", "columns-3d", "moorings"]


def outcome(ranks, arguments, truth=None):
    """The force error, and the summary."""
    with tempfile.TemporaryDirectory() as out:
        command = ["mpirun", "-n", str(ranks), sys.executable, "-m", "mpirecon", "run", *arguments]
        subprocess.run(
            [*command, "--out", out], env=ENVIRONMENT, check=True, stdout=subprocess.DEVNULL
        )
        summary = json.loads(Path(out, "summary.json").read_text())
        if truth is None:
            return summary["force_error"], summary
        with h5py.File(Path(out, "result.h5")) as ours, h5py.File(truth) as true:
            force = true["force"][:]
            return np.linalg.norm(ours["force"][:] - force) / np.linalg.norm(force), summary


def report(label, arguments, ranks, truth=None):
    errors, summaries = zip(*(outcome(count, arguments, truth) for count in ranks), strict=True)
    print(f"{label:40}", *(f"{error:.2e}" for error in errors), flush=True)
    for name, found in summaries[-1].get("estimates", {}).items():
        print(f"    {name} = {found['value']:.9g} ± {found['error']:.1e}", flush=True)


def report_on(name, label, settings, ranks):
    report(label, [DATA / name / "case.toml", *settings], ranks, DATA / name / "truth.h5")


def report_with_noise(name, label, settings, ranks):
    with tempfile.TemporaryDirectory() as folder:
        noisy = "--set=" + saved(tracer(name, noise=0.01), Path(folder, "noisy.nc"))
        report_on(name, f"{label}, 1% noise", [noisy, *settings], ranks)


def modes(ranks):
    for name, *settings in FILES:
        report_on(name, ", ".join([name, *map(LABELS.get, settings)]), settings, ranks)
    report_with_noise("plumes-steady", "plumes-steady", [], ranks)
    report_with_noise("plumes-varying", "plumes-varying", [ONE_PASS], ranks)


def readings(ranks):
    for name in READINGS:
        report_on(name, name, [], ranks)


def coefficients(ranks):
    for name, (guesses, _) in WRONG_GUESSES.items():
        settings = [f"--set={guess}" for guess in guesses]
        report_on(name, f"{name}, wrong guesses", settings, ranks)
        if name == "plumes-steady":
            report_with_noise(name, f"{name}, wrong guesses", settings, ranks)


def twins(ranks):
    for name in TWINS:
        report(f"example {name}", [name], ranks)


GROUPS = {group.__name__: group for group in (modes, readings, coefficients, twins)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)}")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 4])
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"there is no group {min(unknown)}")
    for group in options.groups or GROUPS:
        GROUPS[group](options.ranks)
