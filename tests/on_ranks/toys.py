"""toys.py FOLDER: run each case of cases.json whole, and again with a stop, with the toy parts."""

import importlib
import json
import os
import sys
from pathlib import Path

import tomli_w
from mpi4py import MPI

TESTS = Path(__file__).resolve().parents[1]
sys.path[:0] = str(TESTS), str(TESTS / "parts/toys")
from helpers import run, stop_after  # noqa: E402

for toy in (TESTS / "parts/toys").glob("*.py"):
    importlib.import_module(toy.stem)
os.chdir(sys.argv[1])
for name, (case, steps) in json.loads(Path("cases.json").read_text()).items():
    if MPI.COMM_WORLD.rank == 0:
        Path(f"{name}.toml").write_text(tomli_w.dumps(case))
    MPI.COMM_WORLD.Barrier()
    run(f"{name}.toml", out=f"{name}/whole")
    stop_after(steps, f"{name}.toml", out=f"{name}/resumed")
    run(f"{name}.toml", out=f"{name}/resumed")
