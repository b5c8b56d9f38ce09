"""The examples, the doctor, and what shows on the screen."""

import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import LAUNCH, command_on_ranks, mpirun, run, slow, summary

import mpirecon
from mpirecon import cli, examples
from mpirecon.estimators.registry import ESTIMATORS
from mpirecon.forces.tails.registry import TAILS

TWINS = [name for name in examples.paths() if name not in ("dedalus", "harbour", "overpass")]
NOISY = ["pixels", "sensors"]
CLEAN = [name for name in TWINS if name not in NOISY]
WITH_GAINS = ["plumes", "plumes-3d", "sieve", "stationary", "turbulence"]


def test_example_lists_them_all(capsys):
    assert cli.main(["example"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == [*examples.paths()]


def test_every_method_and_tail_has_an_example():
    found = [mpirecon.load_case(name) for name in TWINS]
    assert {case["method"]["name"] for case in found} == set(ESTIMATORS.parts)
    assert {case["tail"]["kind"] for case in found} == set(TAILS.parts) - {"none"}


@pytest.mark.mpirun
@pytest.mark.parametrize("name", [slow(name) if name in WITH_GAINS else name for name in CLEAN])
def test_twin_examples_reach_round_off(name):
    run(name, ranks=2)
    assert summary()["force_error"] < (1e-9 if name == "sieve" else 1e-12)  # it gains by stages
    assert summary()["warnings"] == []


@pytest.mark.long
@pytest.mark.parametrize("name", NOISY)
def test_noisy_examples_find_the_truth_within_their_errors(name):
    result = run(name)
    truth = np.array(mpirecon.load_case(name)["truth"]["amplitudes"], float)
    misses = result["amplitudes"][-1] - truth
    assert (abs(misses) < 3 * result["amplitude_errors"][-1]).all()
    assert result["amplitude_errors"].max() < 0.02
    assert summary()["warnings"] == []


@pytest.mark.long
@pytest.mark.parametrize("name", ["dedalus", *WITH_GAINS])
def test_examples_that_set_gains_converge_with_the_default_ones(name):
    result = run(name, f"method={{name='{mpirecon.load_case(name)['method']['name']}'}}")
    assert result["unexplained"][-1] < 1e-6
    assert summary().get("force_error", 0) < 1e-6
    assert summary()["warnings"] == []


@pytest.mark.long
def test_a_printed_example_runs_from_anywhere(capsys):
    assert cli.main(["example", "dedalus"]) == 0
    Path("mine.toml").write_text(capsys.readouterr().out)
    assert run("mine.toml")["amplitudes"][-1] == pytest.approx([1, 0.5, 2], abs=1e-7)


def test_an_output_folder_does_not_hide_the_example_of_its_name():
    Path("plumes").mkdir()
    assert examples.find_case("plumes") == examples.paths()["plumes"]


@pytest.mark.mpirun
@pytest.mark.parametrize("writer", ["parallel", "rank0"])
def test_doctor(writer):
    done = command_on_ranks(3, ["doctor"], env={"MPIRECON_WRITER": writer})
    assert done.returncode == 0
    for line in ("with 3 rank(s)", "FFTW", "HDF5", "Transform  ok", "Write      ok"):
        assert line in done.stdout
    assert done.stdout.count("Transform") == 1
    assert not list(Path().iterdir())


@pytest.mark.mpirun
def test_a_log_gets_plain_lines_even_through_mpirun():
    done = mpirun(2, "-m", "mpirecon", "run", "plumes", "--set=time.end=4", env={"TERM": "xterm"})
    assert "\x1b" not in done.stdout
    assert done.stdout.count("100%  t = 4,") == 1
    assert "100%  t = 4," in Path("results/plumes/run.log").read_text()


@pytest.mark.mpirun
@pytest.mark.parametrize("launcher", [[], ["mpirun", "-n", "2"]])
def test_a_terminal_gets_a_bar(launcher):
    ours, theirs = pty.openpty()
    command = [*launcher, sys.executable, "-m", "mpirecon", "run", "plumes", "--set=time.end=20"]
    environment = os.environ | LAUNCH | {"TERM": "xterm", "COLUMNS": "120"}
    shown = b""
    with subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=theirs):
        os.close(theirs)
        with suppress(OSError):  # how a terminal says that the program has closed it
            while text := os.read(ours, 4096):
                shown += text
    os.close(ours)
    assert all(part in shown.decode() for part in ("━", " left", "Finished at t = 20"))
