"""Solvers in processes of their own, timed in turns so that a busy machine slows all alike."""

import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np
import tomli_w
from worker import DIFFUSIVITY, TRACER, VELOCITY, VISCOSITY, VORTICITY, step_for

HERE = Path(__file__).resolve().parent
PEER_PYTHON = HERE.parents[1] / ".venv-peers/bin/python"
SCRATCH = tempfile.TemporaryDirectory()
# Importing MPI has marked this process as an MPI program, which would confuse mpirun.
ENVIRONMENT = dict(os.environ, FLUIDSIM_PATH=SCRATCH.name)
TURNS = 11
MOST_STEPS = 1000


def navier_stokes(size, **sections):
    model = {"equation": "navier-stokes", "grid": [size] * 2, "viscosity": VISCOSITY}
    return _case(model, {"initial": VORTICITY, "force": [0, 0]}) | sections


def transport(size, ndim=3, **sections):
    model = {"equation": "transport", "grid": [size] * ndim, "diffusivity": DIFFUSIVITY}
    truth = {"initial": TRACER if ndim == 3 else VORTICITY, "force": 0}
    velocity = VELOCITY if ndim == 3 else ["sin(x)*cos(y)", "-cos(x)*sin(y)"]
    return _case(model, truth) | {"velocity": {"formula": velocity}} | sections


def gaussians(count, ndim):
    centers = np.random.default_rng(0).uniform(0, 2 * np.pi, (count, ndim)).tolist()
    return {"kind": "patterns", "patterns": [{"center": c, "width": 0.1} for c in centers]}


def _case(model, truth):
    step = step_for(model["grid"][0])
    return {
        "model": model,
        "observations": {"modes": 8},
        "truth": truth,
        "time": {"step": step, "end": MOST_STEPS * step},
        "output": {"history_every": 1e3},
    }


def command_line(case, command):
    folder = Path(tempfile.mkdtemp(dir=SCRATCH.name))
    (folder / "input.toml").write_text(tomli_w.dumps(case))
    return [command, str(folder / "input.toml"), "--out", str(folder / "out")]


def ours(case, command="run", ranks=1, stage=0):
    line = [sys.executable, HERE / "mpirecon_worker.py", stage, *command_line(case, command)]
    return line, ranks


def peer(name, *arguments, ranks=1):
    return [PEER_PYTHON, HERE / f"{name}_worker.py", *arguments], ranks


def on_core(number=-1):
    return ["taskset", "-c", str(sorted(os.sched_getaffinity(0))[number])]


class Solver:
    def __init__(self, line, ranks, core=-1):
        launcher = ["mpirun", "-n", ranks] if ranks > 1 else on_core(core)
        self._name, pipe = line[1], subprocess.PIPE
        self._process = subprocess.Popen(
            list(map(str, launcher + line)), stdin=pipe, stdout=pipe, text=True, env=ENVIRONMENT
        )
        self.ask(0)  # waits for it, so that it plans its FFTs undisturbed

    def ask(self, request):
        print(request, file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            sys.exit(f"{self._name} has failed.")
        return float(answer)

    def field(self):
        self.ask(file := Path(SCRATCH.name, "field.npy"))
        return np.load(file)

    def close(self):
        self._process.communicate()


@contextmanager
def in_agreement(solvers, tolerance=1e-6):
    """Exit if the solvers' fields differ by `tolerance` of what the body changed in the first's."""
    (first, reference), *others = solvers.items()
    initial = reference.field()
    yield
    final = reference.field()
    for name, solver in others:
        miss = np.linalg.norm(solver.field() - final) / np.linalg.norm(final - initial)
        if not miss < tolerance:
            sys.exit(f"{name} differs from {first} by {miss:.0e}: the times mean nothing.")


def race(entrants, steps=1, agreeing=(), tolerance=1e-6, turns=TURNS):
    """The seconds of a step in each turn, by name. Those `agreeing` must end `in_agreement`."""
    solvers = {name: Solver(*entrant) for name, entrant in entrants.items()}
    compared = {name: solvers[name] for name in agreeing}
    with in_agreement(compared, tolerance) if compared else nullcontext():
        rounds = np.array([[s.ask(steps) for s in solvers.values()] for _ in range(turns + 1)])
    for solver in solvers.values():
        solver.close()
    return dict(zip(solvers, rounds[1:].T / steps, strict=True))  # the first round warms up


def report(label, numerator, denominator):
    low, ratio, high = np.quantile(numerator / denominator, [0.25, 0.5, 0.75])
    times = f"{1e3 * np.median(numerator):8.1f} /{1e3 * np.median(denominator):7.1f} ms"
    print(f"{label:62}{times} = {ratio:5.2f}  ({low:.2f}-{high:.2f})", flush=True)
