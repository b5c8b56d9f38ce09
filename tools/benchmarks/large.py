"""A large 3D twin on two ranks, taken further from its checkpoint: time and peak memory."""

import argparse
import json
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import race


def peak_bytes(arguments, ranks):
    """The most memory that the ranks hold together. A page that they share counts once."""
    line = ["mpirun", "-n", str(ranks), sys.executable, "-m", "mpirecon", *arguments]
    environment, peak = race.ENVIRONMENT | {"MPIRECON_REPORT": "off"}, 0
    with subprocess.Popen(line, env=environment, stdout=subprocess.DEVNULL) as launcher:
        while launcher.poll() is None:
            with suppress(OSError, TypeError):  # a rank has just ended
                children = Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children").read_text()
                peak = max(peak, sum(map(_proportional_bytes, children.split())))
            time.sleep(0.05)
    if launcher.returncode or not peak:
        sys.exit(f"mpirecon {' '.join(arguments)} has failed.")
    return peak


def _proportional_bytes(process):
    return 1024 * int(
        re.search(r"Pss: +(\d+)", Path(f"/proc/{process}/smaps_rollup").read_text())[1]
    )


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
