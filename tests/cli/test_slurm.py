"""`mpirecon submit` and the scripts in jobs/, under a real SLURM."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import cases
import tomli_w
from clusters import job_output, overlapping
from helpers import TESTS, assert_same, read, run, summary

from mpirecon import cli

JOBS = TESTS.parent / "jobs"
ODD = """a 'b' "c" $(touch x) `touch x`; %j \\ é\r\n#SBATCH -x"""
SMALL = ("--nodes=1", "--ntasks=2")
# Stands in for a large grid: one step of a job's first start takes nearly half the time left.
SLOW_STEP = """
import os, sys, time
if "run" in sys.orig_argv and "SLURM_RESTART_COUNT" not in os.environ:
    end = time.monotonic() + 54
    from mpirecon.run.driver import Driver
    def slowed(driver, step=Driver.step):
        if driver.timed_steps == 24:
            time.sleep(max(0, end - time.monotonic()) / 2.3)
        step(driver)
    Driver.step = slowed
"""


def slow_down(cluster):
    Path("slow").mkdir()
    Path("slow/sitecustomize.py").write_text(SLOW_STEP)
    paths = [str(Path("slow").resolve()), cluster.env.get("PYTHONPATH")]
    cluster.env["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


def saved(case, name="case.toml"):
    Path(name).write_text(tomli_w.dumps(case))
    return name


@overlapping
def test_a_job_that_outlasts_its_limit_requeues_itself(cluster):
    """One minute is SLURM's shortest limit, and a second step like the slow one would pass it."""
    case = saved(cases.transport(method=cases.passes(3, 0.2)), f"{ODD}.toml")
    options = ["--out", ODD, "--tasks=2", "--time=0:01:00", "--partition=main", "--fresh"]
    slow_down(cluster)
    assert "Submitted" in cluster.call("mpirecon", "submit", case, *options)
    yield cluster.is_empty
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


@overlapping
def test_a_chain_of_stages(cluster):
    case = saved(cases.transport())
    jobs = cluster.call(JOBS / "stages.sh", case, "my out", "0.2", "1", "3", *SMALL).split()
    assert len(jobs) == 3
    yield cluster.is_empty
    assert_same(
        read("my out/result.h5"), run(case, "method={name='sieve', stages=3, increment=0.2}"), 1e-12
    )
    assert [job_output().count(f"Starting stage {j} ") for j in range(3)] == [1, 1, 1]


@overlapping
def test_a_sweep_as_an_array(cluster):
    case, values = saved(cases.transport()), ["4", "7"]
    arguments = [case, "my sweep", "observations.modes", *values]
    cluster.call("sbatch", "--array=1-2", *SMALL, JOBS / "sweep.sbatch", *arguments)
    yield cluster.is_empty
    assert job_output().count("The SLURM job ends in") == 2
    for task, value in enumerate(values, start=1):
        expected = run(case, f"observations.modes={value}", out=value)
        assert_same(read(f"my sweep/{task}/result.h5"), expected, 1e-12)


@overlapping
def test_the_sweep_command_as_an_array(cluster):
    words = ["sweep", saved(cases.transport()), "--vary=method.rates=[1, 2],[200, 200],[3, 4]"]
    cluster.call("mpirecon", *words, "--out=my sweep", "--submit", "--tasks=2")
    yield cluster.is_empty
    with Path("my sweep/sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows] == ["finished", "diverged", "finished"], job_output()
    assert_same(read(f"my sweep/{rows[2]['folder']}/result.h5"), run(cases.transport()), 1e-12)


@overlapping
def test_the_large_run_scaled_down(cluster):
    """Through srun, on 2 x 2 pencils, and stopped once on the way."""
    small = ["model.grid=[16, 16, 16]", "observations.modes=4", "time={end=0.1, step=0.05}"]
    options = [*(f"--set={setting}" for setting in small), "--wall-time=0.001s"]
    resources = ["--nodes=1", "--ntasks-per-node=4"]
    cluster.call("sbatch", *resources, JOBS / "large-3d.sbatch", "big", *options)
    yield cluster.is_empty
    assert (summary("big")["status"], summary("big")["process_grid"]) == ("finished", [2, 2])
    assert job_output().count("Stopped (time limit)") == 1
    expected = run("plumes-3d", *small, "model.diffusivity=2e-4")
    assert_same(read("big/result.h5"), expected, 1e-12)


@overlapping
def test_a_killed_rank_is_survived_and_a_stop_file_is_obeyed(cluster):
    case = saved(cases.transport(time={"end": 1e6, "step": 0.05}, output={"checkpoint_every": 1}))
    cluster.call("sbatch", *SMALL, JOBS / "requeue.sbatch", case, "out", "--fresh")
    yield lambda: list(Path("out/checkpoints").glob("*.h5"))
    os.kill(json.loads(Path("out/run.lock").read_text())["pid"], signal.SIGKILL)
    yield lambda: "Resuming from" in job_output()
    Path("out/STOP").touch()
    yield cluster.is_empty
    assert summary()["stopped_by"] == "stop file"
    assert job_output().count("Resuming from") == 1


@overlapping
def test_submit_works_under_a_launcher_too(cluster):
    cluster.call("mpirun", "-n", "2", "mpirecon", "submit", saved(cases.transport()), "--out=out")
    yield cluster.is_empty
    assert (summary()["status"], job_output().count("Finished")) == ("finished", 1)


@overlapping
def test_what_slurm_refuses_is_reported(cluster):
    done = cluster.attempt("mpirecon", "submit", "plumes", "--partition=none")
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
