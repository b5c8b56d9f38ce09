"""compare_release.py COMMIT: check that this checkout gives the answers of an earlier release.

It runs each example of the release with both versions. Then the release stops a run of each method
halfway, and this checkout finishes it. A figure is the largest difference in a dataset of the
result, over that dataset's largest value or 1. FFTW's plans differ from run to run, which some
cases amplify, so a figure above the tolerance is set against that of the release and itself.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

ROOT = Path(__file__).resolve().parents[1]
TOLERANCE = 1e-12
STOPPED = 99
HALFWAY = [
    ["plumes"],
    ["turbulence"],
    ["sieve"],
    ["sieve", "--set=method.schedule=passes"],
    ["stationary"],
    ["one-pass"],
]
# Every release takes its steps through `advance`, and stops at SIGUSR1.
STOP_AFTER = """
import itertools, signal, sys
try:
    import mpirecon.numerics.stepping as stepping
except ImportError:
    import mpirecon.stepping as stepping
advance, count, steps = stepping.advance, itertools.count(1), int(sys.argv.pop(1))
def counted(*arguments):
    if next(count) == steps:
        signal.raise_signal(signal.SIGUSR1)
    advance(*arguments)
stepping.advance = counted
from mpirecon.__main__ import main
sys.exit(main())
"""


def run(code: Path, arguments: list[str], out: Path, stop_after: int | None = None) -> Path:
    start = ["-c", STOP_AFTER, str(stop_after)] if stop_after else ["-m", "mpirecon"]
    done = subprocess.run(
        [sys.executable, *start, "run", *arguments, "--out", out],
        env=os.environ | {"PYTHONPATH": str(code), "MPIRECON_REPORT": "off"},
        cwd=code,
        capture_output=True,
        text=True,
    )
    if done.returncode != (STOPPED if stop_after else 0):
        sys.exit(f"{arguments} ended with {done.returncode} in {code}:\n{done.stdout}{done.stderr}")
    return out


def difference(found: Path, expected: Path) -> float:
    with h5py.File(found / "result.h5") as ours, h5py.File(expected / "result.h5") as theirs:
        pairs = [(ours[name][...], dataset[...]) for name, dataset in theirs.items()]
    return float(np.max([np.abs(a - b).max() / max(1, np.abs(b).max()) for a, b in pairs]))


def compare(release: Path, scratch: Path) -> bool:
    examples = [[path.stem] for path in sorted(release.glob("mpirecon/examples/*.toml"))]
    is_same = True
    for number, arguments in enumerate([*examples, *(a for a in HALFWAY if a not in examples)]):
        out = scratch / str(number)
        expected = run(release, arguments, out / "release")
        figures = {"whole": difference(run(ROOT, arguments, out / "ours"), expected)}
        if arguments in HALFWAY:
            half = json.loads((expected / "summary.json").read_text())["steps"] // 2
            resumed = run(ROOT, arguments, run(release, arguments, out / "resumed", half))
            assert "Resuming" in (resumed / "run.log").read_text()
            figures["resumed"] = difference(resumed, expected)
        if not all(figure <= TOLERANCE for figure in figures.values()):
            is_same = False
            figures["release again"] = difference(run(release, arguments, out / "again"), expected)
        print(
            f"{' '.join(arguments):36}", *(f"{k} {v:.1e} " for k, v in figures.items()), flush=True
        )
    return is_same


if __name__ == "__main__":
    (commit,) = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "mpirecon"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        sys.exit(0 if compare(Path(folder), Path(folder, "runs")) else 1)
