"""`mpirecon submit` and the scripts in jobs/, under a real SLURM."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cases
import pytest
import tomli_w
from helpers import LAUNCH, TESTS, assert_same, read, run, summary

from mpirecon import cli

JOBS, TOOL = TESTS.parent / "jobs", TESTS.parent / "tools/slurm"
ODD = """a 'b' "c" $(touch x) `touch x`; %j \\ é\r\n#SBATCH -x"""
SMALL = ("--nodes=1", "--ntasks=2")
# Stands in for a large grid: every step of a job takes so many more seconds.
SLOW_STEPS = """
import os, sys, time
if "run" in sys.orig_argv:
    from mpirecon.run.driver import Driver
    step = Driver.step
    Driver.step = lambda driver: (time.sleep(float(os.environ["DELAY"])), step(driver))
"""


@pytest.fixture(scope="module")
def cluster():
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # a socket's path must be short
        started = subprocess.run(
            [TOOL, "start", folder], env=os.environ, capture_output=True, text=True
        )
        if started.returncode == 77 and not os.environ.get("REQUIRE_SLURM"):
            pytest.skip(started.stderr.strip())
        assert started.returncode == 0, started.stderr
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        yield os.environ | LAUNCH | {"SLURM_CONF": f"{folder}/slurm.conf", "PATH": path}
        subprocess.run([TOOL, "stop", folder], check=True)


def call(environment, *command):
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_for(condition):
    deadline = time.monotonic() + 400
    while not condition():
        assert time.monotonic() < deadline, job_output()
        time.sleep(0.2)


def drain(cluster):
    wait_for(lambda: not call(cluster, "squeue", "--noheader"))


def job_output():
    return "".join(path.read_text() for path in sorted(Path().rglob("slurm-*.out")))


def slowed(cluster, delay):
    Path("slow").mkdir()
    Path("slow/sitecustomize.py").write_text(SLOW_STEPS)
    return cluster | {"PYTHONPATH": str(Path("slow").resolve()), "DELAY": str(delay)}


def saved(case, name="case.toml"):
    Path(name).write_text(tomli_w.dumps(case))
    return name


def test_a_job_that_outlasts_its_limit_requeues_itself(cluster):
    """One minute is SLURM's shortest limit, and these 48 steps take longer."""
    case = saved(cases.transport(method=cases.passes(3, 0.2)), f"{ODD}.toml")
    options = ["--out", ODD, "--tasks=2", "--time=0:01:00", "--partition=main", "--fresh"]
    assert "Submitted" in call(slowed(cluster, 1.3), "mpirecon", "submit", case, *options)
    drain(cluster)
    assert (summary(ODD)["status"], summary(ODD)["ranks"]) == ("finished", 2), job_output()
    # A job that was stopped between two stages starts the next one, and has none to resume.
    began = re.findall(
        r"job ends in .*\n(?:Starting|Resuming) stage (\d).* t = (\S+)\.", job_output()
    )
    stops = re.findall(r"Stopped \(time limit\) at t = (\S+) in stage (\d)", job_output())
    assert stops
    assert began == [("0", "0"), *((stage, t) for t, stage in stops)], job_output()
    assert_same(read(Path(ODD, "result.h5")), run(case), 1e-12)
    assert not list(Path().rglob("x"))


def test_a_chain_of_stages(cluster):
    case = saved(cases.transport())
    jobs = call(cluster, JOBS / "stages.sh", case, "my out", "0.2", "1", "3", *SMALL).split()
    assert len(jobs) == 3
    drain(cluster)
    assert_same(
        read("my out/result.h5"), run(case, "method={name='sieve', stages=3, increment=0.2}"), 1e-12
    )
    assert [job_output().count(f"Starting stage {j} ") for j in range(3)] == [1, 1, 1]


def test_a_sweep_as_an_array(cluster):
    case, values = saved(cases.transport()), ["4", "7"]
    arguments = [case, "my sweep", "observations.modes", *values]
    call(cluster, "sbatch", "--array=1-2", *SMALL, JOBS / "sweep.sbatch", *arguments)
    drain(cluster)
    assert job_output().count("The SLURM job ends in") == 2
    for task, value in enumerate(values, start=1):
        expected = run(case, f"observations.modes={value}", out=value)
        assert_same(read(f"my sweep/{task}/result.h5"), expected, 1e-12)


def test_the_sweep_command_as_an_array(cluster):
    words = ["sweep", saved(cases.transport()), "--vary=method.rates=[1, 2],[200, 200],[3, 4]"]
    call(cluster, "mpirecon", *words, "--out=my sweep", "--submit", "--tasks=2")
    drain(cluster)
    with Path("my sweep/sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows] == ["finished", "diverged", "finished"], job_output()
    assert_same(read(f"my sweep/{rows[2]['folder']}/result.h5"), run(cases.transport()), 1e-12)


def test_the_large_run_scaled_down(cluster):
    """Through srun, on 2 x 2 pencils, and stopped once on the way."""
    small = ["model.grid=[16, 16, 16]", "observations.modes=4", "time={end=0.1, step=0.05}"]
    options = [*(f"--set={setting}" for setting in small), "--wall-time=0.001s"]
    resources = ["--nodes=1", "--ntasks-per-node=4"]
    call(cluster, "sbatch", *resources, JOBS / "large-3d.sbatch", "big", *options)
    drain(cluster)
    assert (summary("big")["status"], summary("big")["process_grid"]) == ("finished", [2, 2])
    assert job_output().count("Stopped (time limit)") == 1
    expected = run("plumes-3d", *small, "model.diffusivity=2e-4")
    assert_same(read("big/result.h5"), expected, 1e-12)


def test_a_killed_rank_is_survived_and_a_stop_file_is_obeyed(cluster):
    case = saved(cases.transport(time={"end": 1e6, "step": 0.05}, output={"checkpoint_every": 1}))
    call(cluster, "sbatch", *SMALL, JOBS / "requeue.sbatch", case, "out", "--fresh")
    wait_for(lambda: list(Path("out/checkpoints").glob("*.h5")))
    os.kill(json.loads(Path("out/run.lock").read_text())["pid"], signal.SIGKILL)
    wait_for(lambda: "Resuming from" in job_output())
    Path("out/STOP").touch()
    drain(cluster)
    assert summary()["stopped_by"] == "stop file"
    assert job_output().count("Resuming from") == 1


def test_submit_works_under_a_launcher_too(cluster):
    call(cluster, "mpirun", "-n", "2", "mpirecon", "submit", saved(cases.transport()), "--out=out")
    drain(cluster)
    assert (summary()["status"], job_output().count("Finished")) == ("finished", 1)


def test_what_slurm_refuses_is_reported(cluster):
    command = ["mpirecon", "submit", "plumes", "--partition=none"]
    done = subprocess.run(command, env=cluster, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("invalid partition")) == (1, 1)


def test_a_printed_script_passes_every_word_on_as_it_is(capsys):
    case, formula = saved(cases.transport(), f"{ODD}.toml"), "truth.initial='cos(x) * 2'"
    Path("echo").write_text("#!/bin/bash\nprintf '%s\\0' \"$@\"\n")
    Path("echo").chmod(0o755)
    options = ["--out", ODD, "--set", formula, "--launcher=./echo 'one word'", "--account=a-1"]
    assert cli.main(["submit", case, *options, "--nodes=2", "--tasks=6", "--print"]) == 0
    script = capsys.readouterr().out
    assert [line for line in script.splitlines() if line.startswith("#SBATCH")][1:5] == [
        "#SBATCH --nodes=2",
        "#SBATCH --ntasks=6",
        "#SBATCH --time=1:00:00",
        "#SBATCH --account=a-1",
    ]
    done = subprocess.run(["bash", "-c", script], capture_output=True, cwd="/")
    out, path = (str(Path(name).absolute()) for name in (ODD, case))
    expected = ["one word", sys.executable, "-m", "mpirecon", "run", f"--out={out}"]
    assert done.stdout.decode().split("\0") == [*expected, f"--set={formula}", "--", path, ""]
    assert sorted(path.name for path in Path().iterdir()) == sorted([case, "echo"])
