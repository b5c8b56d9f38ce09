"""The table of docs/performance.md: medians, and their ratio with its quartiles over the turns."""

import argparse
import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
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
        seconds = race.race(entrants, steps, agreeing, turns=race.TURNS * (3 if size < 2048 else 1))
        for r, names in peers.items():
            label = f"Navier-Stokes {size}^2, {r} rank(s): fluidsim / ours"
            report(label, fastest(seconds, names), seconds[r])
        for name in twins:
            label = f"Twin {size}^2, {name}: fluidsim's forward / ours"
            report(label, fastest(seconds, peers[1]), seconds[name])


def in_3d():
    entrants = {"ours": ours(transport(128), "simulate"), "Dedalus": peer("dedalus", 128)}
    # Dedalus's scheme is of third order.
    seconds = race.race(entrants, 1, list(entrants), 1e-4)
    report("Transport 128^3: Dedalus / ours", seconds["Dedalus"], seconds["ours"])


def two_ranks():
    """Beside the most that the machine allows: two whole runs at once, which exchange nothing."""
    for name, case in [("2048^2", navier_stokes(2048)), ("256^3", transport(256))]:
        apart = [race.Solver(*ours(case, "simulate"), core) for core in (0, 1)]
        together, turns = race.Solver(*ours(case, "simulate", 2)), []
        with race.in_agreement({"One rank": apart[0], "Two ranks": together}):
            for each in (apart[0], together):  # now, since the turns give them unequal steps
                each.ask(race.TURNS + 1)
        with ThreadPoolExecutor(2) as pool:
            for _ in range(3 * race.TURNS + 1):
                alone = np.mean([each.ask(1) for each in apart])
                turns.append([alone, together.ask(1), max(pool.map(lambda s: s.ask(1), apart))])
        for each in (*apart, together):
            each.close()
        alone, two, at_once = np.transpose(turns[1:])
        report(f"Forward {name}: one rank / two", alone, two)
        report(f"Forward {name}: one rank / half of two runs at once", alone, at_once / 2)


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


def single(case):
    return case | {"model": case["model"] | {"precision": "single"}}


def twin_bytes(case, ranks):
    tail = gaussians(5, 3) if len(case["model"]["grid"]) == 3 else POWER_LAW
    time = case["time"] | {"end": 3 * case["time"]["step"]}
    twin = case | {"tail": tail, "method": METHODS["merged Nudging"], "time": time}
    return peak_bytes(command_line(twin, "run"), ranks)


def precision():
    empty = twin_bytes(transport(32), 1)
    for name, case in [("1024^2", navier_stokes(1024)), ("192^3", transport(192))]:
        cases = {"double": case, "single": single(case)}
        entrants = {key: ours(each, "simulate") for key, each in cases.items()}
        seconds = race.race(entrants, 1, list(cases), 1e-4)
        report(f"Forward {name}: double / single", seconds["double"], seconds["single"])
        double, half = (twin_bytes(each, 1) for each in cases.values())
        print(
            f"Twin {name}: single takes {half / double:.2f} of the memory, and "
            f"{(half - empty) / (double - empty):.2f} beyond the {empty / 1e6:.0f} MB of a tiny run"
        )


def memory():
    print(f"Twin 384^3 on 2 ranks: {twin_bytes(transport(384), 2) / 384**3:.1f} bytes a grid point")


def commands():
    """What a user sees: a whole command of 20 steps, beside steps that are timed in turns."""
    case, steps = navier_stokes(1024), 20
    entrants = fluidsim(1024) | {"ours": ours(case, "simulate")}
    solvers = [race.Solver(*entrant) for entrant in entrants.values()]
    case["time"]["end"] = (steps - 0.5) * case["time"]["step"]
    turns = []
    for _ in range(3 * race.TURNS):
        line = [*race.on_core(), sys.executable, "-m", "mpirecon", *command_line(case, "simulate")]
        environment = race.ENVIRONMENT | {"MPIRECON_REPORT": "off"}
        subprocess.run(line, env=environment, check=True, stdout=subprocess.DEVNULL)
        own = json.loads(Path(line[-1], "summary.json").read_text())["seconds_per_step"]
        turns.append([own, *(each.ask(2) / 2 for each in reversed(solvers))])
    for each in solvers:
        each.close()
    own, in_turns, *theirs = np.transpose(turns)
    report("1024^2: fluidsim / seconds_per_step of `simulate`", min(theirs, key=np.median), own)
    report("1024^2: seconds_per_step / a step that is timed in turns", own, in_turns)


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


HEADLINES = (against_fluidsim, commands, in_3d, two_ranks, precision, memory)
ROWS = {row.__name__: row for row in (*HEADLINES, from_files, unsteady, start_up)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="tools/benchmark", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"some of {', '.join(ROWS)}")
    chosen = parser.parse_args().rows or ROWS
    if unknown := set(chosen) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}")
    for row in chosen:
        ROWS[row]()
