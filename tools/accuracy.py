"""Print the force error of each test case, with and without noise, on 1, 2 and 4 ranks."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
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


def force_error(ranks, arguments, truth=None):
    with tempfile.TemporaryDirectory() as out:
        command = ["mpirun", "-n", str(ranks), sys.executable, "-m", "mpirecon", "run", *arguments]
        subprocess.run(
            [*command, "--out", out], env=ENVIRONMENT, check=True, stdout=subprocess.DEVNULL
        )
        if truth is None:
            return json.loads(Path(out, "summary.json").read_text())["force_error"]
        with h5py.File(Path(out, "result.h5")) as ours, h5py.File(truth) as true:
            force = true["force"][:]
            return np.linalg.norm(ours["force"][:] - force) / np.linalg.norm(force)


def report(label, arguments, truth=None):
    print(f"{label:40}", *(f"{force_error(ranks, arguments, truth):.2e}" for ranks in (1, 2, 4)))


def report_with_noise(name, *settings):
    with tempfile.TemporaryDirectory() as folder:
        noisy = "--set=" + saved(tracer(name, noise=0.01), Path(folder, "noisy.nc"))
        arguments = [DATA / name / "case.toml", noisy, *settings]
        report(f"{name}, 1% noise", arguments, DATA / name / "truth.h5")


if __name__ == "__main__":
    for name, *settings in FILES:
        label = ", ".join([name, *map(LABELS.get, settings)])
        report(label, [DATA / name / "case.toml", *settings], DATA / name / "truth.h5")
    report_with_noise("plumes-steady")
    report_with_noise("plumes-varying", ONE_PASS)
    for name in TWINS:
        report(f"example {name}", [name])
