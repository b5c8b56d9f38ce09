"""This checkout beside an earlier release: a step, and the whole time of each example."""

import argparse
import compileall
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import race

ROOT = race.HERE.parents[1]
TURNS = 5  # of each example


def steps(release):
    for name, case, count in [
        ("Navier-Stokes 64^2", race.navier_stokes(64), 30),
        ("Navier-Stokes 1024^2", race.navier_stokes(1024), 2),
        ("Transport 128^3", race.transport(128), 1),
    ]:
        worker = [sys.executable, race.HERE / "release_worker.py"]
        entrants = {
            code: ([*worker, code, *race.command_line(case, "simulate")], 1)
            for code in (release, ROOT)
        }
        seconds = race.race(entrants, count)
        race.report(f"{name}: the release / ours", seconds[release], seconds[ROOT])


def seconds_of_example(code, name):
    line = [sys.executable, "-m", "mpirecon", "run", name, *race.command_line({}, "run")[-2:]]
    environment = race.ENVIRONMENT | {"PYTHONPATH": str(code), "MPIRECON_REPORT": "off"}
    started = time.perf_counter()
    subprocess.run(line, env=environment, cwd=code, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def examples(release):
    for code in (release, ROOT):  # as an installed package is
        compileall.compile_dir(code / "mpirecon", quiet=1)
    for path in sorted(ROOT.glob("mpirecon/examples/*.toml")):
        is_old = (release / path.relative_to(ROOT)).exists()
        codes = [release, ROOT] if is_old else [ROOT]
        turns = [[seconds_of_example(code, path.stem) for code in codes] for _ in range(TURNS)]
        times = "".join(f"{each:6.1f} s" for each in np.median(turns, axis=0))
        print(f"{path.stem:16}{times:>16}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="tools/benchmark release", description=__doc__)
    parser.add_argument("commit")
    archive = subprocess.check_output(["git", "archive", parser.parse_args().commit], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", race.SCRATCH.name], input=archive, check=True)
    steps(Path(race.SCRATCH.name))  # which also compiles the release's kernels
    examples(Path(race.SCRATCH.name))
