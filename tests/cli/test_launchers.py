"""The command lines that start a job's ranks, and `supervise` outside a job."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import cases
import pytest
from helpers import LAUNCH, refusal, saved, summary

from mpirecon.cli.submit.launcher import launch_command


@pytest.mark.parametrize(
    ("launcher", "variables", "expected"),
    [
        ("mpirun", {"NTASKS": "6"}, "mpirun -n 6"),
        ("mpiexec.hydra -l", {"TASKS_PER_NODE": "4(x2),3"}, "mpiexec.hydra -n 11 -l"),
        ("mpirun -np 3", {"NTASKS": "6"}, "mpirun -np 3"),
        ("mpirun --map-by ppr:2:node", {"NTASKS": "6"}, "mpirun --map-by ppr:2:node"),
        ("/bin/srun --mpi=pmix", {"NTASKS": "6"}, "/bin/srun --kill-on-bad-exit --mpi=pmix"),
        ("ibrun", {"NTASKS": "6"}, "ibrun"),
    ],
)
def test_a_launcher_gets_the_options_that_it_needs(launcher, variables, expected, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert launch_command(launcher.split(), ["program"]) == [*expected.split(), "program"]


@pytest.mark.mpirun
def test_the_default_launcher_starts_a_run_with_its_quotes_whole(monkeypatch):
    """Early versions of Open MPI 5 fail at both. `tools/mpis openmpi=5.0.5` has one."""
    monkeypatch.setenv("SLURM_NTASKS", "2")
    words = ["run", saved(cases.transport()), '--out=a "b"', '--set=truth.initial="cos(x)"']
    done = subprocess.run(
        [sys.executable, "-m", "mpirecon", "supervise", *words],
        env=os.environ | LAUNCH,
        stdin=subprocess.DEVNULL,
        timeout=120,
    )
    assert (done.returncode, summary('a "b"')["ranks"]) == (0, 2)
    assert 'initial = "cos(x)"' in Path('a "b"/case.toml').read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("check plumes", "supervise takes run"),
        ("run plumes", "with an --out"),
        ("run plumes --out=out --wall-time=soon", "not a time"),
        ('--launcher="\'" run plumes --out=out', "is not a command"),
    ],
)
def test_what_supervise_refuses(words, message, capsys):
    assert message in refusal(["supervise", *shlex.split(words)], capsys)
