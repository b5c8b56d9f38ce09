"""The table of docs/performance.md: medians, and their ratio with its quartiles over the turns."""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import race
from large import peak_bytes
from race import command_line, gaussians, navier_stokes, ours, peer, report, transport

POWER_LAW = {"kind": "power-law", "rank": 6, "exponent": 2.0}
METHODS = {
    "merged Nudging": {"name": "nudging", "rates": [2, 2], "merged": True},
    "one-pass Sieve": {"name": "one-pass-sieve"},
}


def fluidsim(size, ranks=1):
    names = ["with_pyfftw", "with_fftw2d", "with_fftw1d"] if ranks == 1 else ["mpi_with_fftwmpi2d"]
    return {f"fluidsim {name}": peer("fluidsim", size, name, ranks=ranks) for name in names}


def fastest(seconds, names):
    return min((seconds[name] for name in names), key=np.median)


def against_fluidsim():
    for size, steps in [(256, 20), (512, 5), (1024, 2), (2048, 1)]:
        peers = {r: fluidsim(size, r) for r in (1, 2)[: 1 + (size >= 1024)]}
        entrants = {r: ours(navier_stokes(size), "simulate", r) for r in peers}
        for each in peers.values():
            entrants |= each
        agreeing, twins = list(entrants), METHODS if size == 1024 else {}
        for name, method in twins.items():
            entrants[name] = ours(navier_stokes(size, method=method, tail=POWER_LAW))
        entrants |= {"fftw": peer("fftw", size, size)} if size == 1024 else {}
        seconds = race.race(entrants, steps, agreeing)
        for r, names in peers.items():
            label = f"Navier-Stokes {size}^2, {r} rank(s): fluidsim / ours"
            report(label, fastest(seconds, names), seconds[r])
        for name in twins:
            label = f"Twin {size}^2, {name}: fluidsim's forward / ours"
            report(label, fastest(seconds, peers[1]), seconds[name])
        if size == 1024:
            report("Forward 1024^2: ours / FFTW's 16", seconds[1], seconds["fftw"])
        if size == 2048:
            report("Forward 2048^2: one rank / two", seconds[1], seconds[2])


def in_3d():
    entrants = {"ours": ours(transport(128), "simulate"), "Dedalus": peer("dedalus", 128)}
    # Dedalus's scheme is of third order.
    seconds = race.race(entrants | {"fftw": peer("fftw", *[128] * 3)}, 1, list(entrants), 1e-4)
    report("Transport 128^3: Dedalus / ours", seconds["Dedalus"], seconds["ours"])
    report("Forward 128^3: ours / FFTW's 16", seconds["ours"], seconds["fftw"])
    entrants = {ranks: ours(transport(256), "simulate", ranks) for ranks in (1, 2)}
    seconds = race.race(entrants | {"fftw": peer("fftw", *[256] * 3)}, 1, [1, 2])
    report("Forward 256^3: ours / FFTW's 16", seconds[1], seconds["fftw"])
    report("Forward 256^3: one rank / two", seconds[1], seconds[2])


def from_files():
    """With a new snapshot to read at every step, which is the most that a chosen step meets."""
    for name, case, tail in [
        ("Navier-Stokes 1024^2", navier_stokes(1024), POWER_LAW),
        ("Transport 128^3", transport(128), gaussians(5, 3)),
    ]:
        case["time"]["end"] = (2 * race.TURNS + 6) * case["time"]["step"]
        subprocess.run(
            [sys.executable, "-m", "mpirecon", *(line := command_line(case, "simulate"))],
            env=race.ENVIRONMENT,
            check=True,
            stdout=subprocess.DEVNULL,
        )
        read = case | {"observations": {"modes": 8, "file": line[-1]}, "tail": tail}
        entrants = {key: ours(read | {"method": method}) for key, method in METHODS.items()}
        sieve = {"name": "sieve", "schedule": "passes", "stages": 2, "gain": 10}
        sieve["increment"] = case["time"]["step"]
        entrants["a Sieve pass"] = ours(read | {"method": sieve}, stage=1)
        seconds = race.race(entrants | {"forward": ours(case, "simulate")}, steps=2)
        for key in entrants:
            report(f"{name} from a file, {key} / forward", seconds[key], seconds["forward"])


def unsteady():
    x = "x + 0.5*sin(t)"
    for size, ndim in [(1024, 2), (128, 3)]:
        steady = transport(size, ndim)
        formula = [text.replace("(x)", f"({x})") for text in steady["velocity"]["formula"]]
        cases = {"steady": steady, "unsteady": steady | {"velocity": {"formula": formula}}}
        seconds = race.race({name: ours(case, "simulate") for name, case in cases.items()}, 2)
        label = f"Transport {size}^{ndim}: unsteady velocity / steady"
        report(label, seconds["unsteady"], seconds["steady"])


def memory():
    case = transport(256, tail=gaussians(5, 3), method={"rates": [2, 2]})
    case["time"]["end"] = 3 * case["time"]["step"]
    size = peak_bytes(command_line(case, "run"), ranks=2)
    print(f"Twin 256^3 with Nudging on 2 ranks: {size / 256**3:.0f} bytes a grid point")


def start_up():
    seconds = []
    for _ in range(7):
        out = command_line({}, "run")[-1]
        line = [Path(sys.executable).with_name("mpirecon"), "run", "plumes", "--out", out]
        started = time.perf_counter()
        with subprocess.Popen(line, env=race.ENVIRONMENT, stdout=subprocess.PIPE) as process:
            process.stdout.readline()  # its last act before stepping is to say what it will do
            seconds.append(time.perf_counter() - started)
            process.kill()
    print(f"From `mpirecon run plumes` to its first step: {np.median(seconds):.2f} s")


ROWS = {f.__name__: f for f in (against_fluidsim, in_3d, from_files, unsteady, memory, start_up)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="tools/benchmark", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"some of {', '.join(ROWS)}")
    chosen = parser.parse_args().rows or ROWS
    if unknown := set(chosen) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}")
    for row in chosen:
        ROWS[row]()
