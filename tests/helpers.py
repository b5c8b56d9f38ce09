"""Ways to run mpirecon and read what it wrote."""

import itertools
import json
import signal
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
import tomli_w
from launching import LAUNCH, TESTS, call_on_ranks, command_on_ranks, mpirun  # noqa: F401
from mpi4py import MPI

from mpirecon import cli
from mpirecon.config.build import build
from mpirecon.config.load import validate
from mpirecon.config.plan import BuildRequest, make_plan
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.files import open_series
from mpirecon.io.inputs.fourier import Analysis
from mpirecon.io.inputs.stored import FileRequest
from mpirecon.io.outputs.position import Position
from mpirecon.numerics import exchange
from mpirecon.run.driver import Driver
from mpirecon.run.history import History

DATA = TESTS / "data"


def slow(*values):
    """One set of a test's parameters, run only with --slow."""
    return pytest.param(*values, marks=pytest.mark.slow)


def on_mpirun(*values):
    """One set of a test's parameters that needs mpirun, where the others do not."""
    return pytest.param(*values, marks=pytest.mark.mpirun)


def on_ranks(ranks, script, *arguments, timeout=300):
    """Run a script of on_ranks/, in which any rank's exception ends them all."""
    done = mpirun(ranks, "-m", "mpi4py", TESTS / "on_ranks" / script, *arguments, timeout=timeout)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def saved(case, name="case.toml"):
    Path(name).write_text(tomli_w.dumps(case))
    return name


def command_line(case, *settings, command="run", out="out"):
    """`case` is a path, an example's name, or a table, which is saved first."""
    if isinstance(case, dict):
        Path("input.toml").write_text(tomli_w.dumps(case))
        case = "input.toml"
    return [command, str(case), "--out", str(out), *(f"--set={setting}" for setting in settings)]


def run(case, *settings, command="run", out="out", ranks=None):
    """Run to the end, in this process or under mpirun, and return the results."""
    arguments = command_line(case, *settings, command=command, out=out)
    if ranks is None:
        assert cli.main(arguments) == 0
    else:
        done = command_on_ranks(ranks, arguments)
        assert done.returncode == 0, done.stdout + done.stderr
    return read(Path(out, "result.h5" if command == "run" else "truth.h5"))


def stop_after(steps, case, *settings, command="run", out="out"):
    """Run in this process, and ask for a stop during the last of so many steps."""
    step, count = Driver.step, itertools.count(1)

    def counted(driver):
        if next(count) == steps:
            signal.raise_signal(signal.SIGUSR1)
        step(driver)

    with mock.patch.object(Driver, "step", counted):
        assert cli.main(command_line(case, *settings, command=command, out=out)) == 99


def planted(event, steps, arguments, ranks=2, env=None):
    script = TESTS / "on_ranks/planted.py"
    return mpirun(ranks, script, event, steps, *arguments, env=env, timeout=60)


@contextmanager
def counting_steps():
    """Yields a list of the (stage, index) of every step that is taken in this process."""
    step, taken = Driver.step, []

    def counted(driver):
        taken.append((driver.position.stage, driver.position.index))
        step(driver)

    with mock.patch.object(Driver, "step", counted):
        yield taken


def assert_same(found, expected, tolerance=0.0):
    """Runs in one process share their FFT plans, so by default they must agree to the bit."""
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        atol = tolerance * max(1, np.abs(values).max())
        np.testing.assert_allclose(found[name], values, rtol=0, atol=atol, err_msg=name)


def assert_same_folder(found, expected, tolerance=0.0):
    def files(out):
        paths = (*Path(out).glob("*.h5"), *Path(out).glob("snapshots/*"))
        return sorted(path.relative_to(out) for path in paths)

    assert files(found) == files(expected) != []
    for name in files(found):
        assert_same(read(Path(found, name)), read(Path(expected, name)), tolerance)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def refusal(arguments, capsys):
    before = contents(".")
    assert cli.main(arguments) == 2
    assert contents(".") == before
    return capsys.readouterr().err


def read(path):
    with h5py.File(path) as file:
        return {name: dataset[...] for name, dataset in file.items()}


def summary(out="out"):
    return json.loads(Path(out, "summary.json").read_text())


def warnings(out="out", but=("grid is too coarse",)):
    """The tests' grids are too coarse on purpose."""
    return [text for text in summary(out)["warnings"] if not any(part in text for part in but)]


def error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


@contextmanager
def problem_of(table, comm=MPI.COMM_SELF):
    with build(comm, make_plan(comm, BuildRequest(validate(table)))) as problem:
        yield problem


def on_nodes_of(ranks):
    """A patch under which only so many neighbours in an exchange share memory."""
    return mock.patch.object(exchange, "ranks_of_node", lambda comm: comm.Split(comm.rank // ranks))


def driver_of(problem):
    """One that measures the history, and writes nothing."""
    return Driver(problem, [*problem.components, History(problem, problem.estimator)], Position())


def opened(*entries, variables=(), ndim=2, unit="", **keys):
    request = FileRequest("observations", list(map(str, entries)), list(variables), ndim, **keys)
    return open_series(request, TimeUnits(unit))


def coefficients(series, number, wavevectors):
    return Analysis(series, wavevectors)(MPI.COMM_SELF, [number])[0]


def to_spectral(equation, *components):
    out = equation.grid.spectral()
    shape = equation.grid.physical_shape
    equation.analyse(np.array([np.broadcast_to(c, shape) for c in components], float), out)
    return out


def to_physical(equation, field, factors):
    out = equation.grid.physical(len(factors))
    for component, factor in zip(out, factors, strict=True):
        equation.transform.to_physical(field, component, factor)
    return out
