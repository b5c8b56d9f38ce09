"""Run every case in a folder of cases, and compare each with the expect.json beside it.

    mpirun -n 2 python tools/forms.py FOLDER [NAME ...]

An expect.json has `amplitudes` and a relative `limit`, and perhaps a pattern that some warning
must match in `warn`; or a pattern for the message of a refusal in `refuse`.
"""

import json
import os
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from mpi4py import MPI

import mpirecon


def judge(folder: Path, out: str) -> tuple[bool, str]:
    """Whether the case does what is expected, and what it did."""
    expected = json.loads((folder / "expect.json").read_text())
    try:
        result = mpirecon.reconstruct(folder / "case.toml", out, comm=MPI.COMM_WORLD, quiet=True)
    except mpirecon.BadInput as error:
        return bool(re.search(expected.get("refuse", "$^"), str(error))), f"refused: {error}"
    if "refuse" in expected:
        return False, "not refused"
    miss = np.abs(result["amplitudes"][-1] / expected["amplitudes"] - 1).max()
    is_warned = re.search(expected.get("warn", ""), " ".join(result.warnings))
    lines = [f"error {miss:.1e}, limit {expected['limit']:g}", *result.warnings]
    return bool(miss <= expected["limit"] and is_warned), "\n      ".join(lines)


def main() -> int:
    """Returns 1 if any case fails."""
    os.environ["MPIRECON_REPORT"] = "off"
    comm, root, names, failures = MPI.COMM_WORLD, Path(sys.argv[1]), sys.argv[2:], 0
    with tempfile.TemporaryDirectory() as own:
        out = comm.bcast(own)
        for folder in [root / name for name in names] or sorted(root.glob("*/")):
            is_met, text = judge(folder, f"{out}/{folder.name}")
            failures += not is_met
            if comm.rank == 0:
                print(f"{'ok' if is_met else 'FAIL':5} {folder.name}: {text}", flush=True)
        comm.Barrier()
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
