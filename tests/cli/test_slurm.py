"""`mpirecon submit` and the scripts in jobs/, under a real SLURM."""

import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import cases
import pytest
from clusters import job_output, launcher_for, overlapping
from helpers import TESTS, assert_same, read, run, saved, summary

from mpirecon import cli

JOBS = TESTS.parent / "jobs"
ODD = """a 'b' "c" $(touch x) `touch x`; %j \\ é\r\n#SBATCH -x\""""
ONE, TWO = ("--nodes=1", "--ntasks=1"), ("--nodes=1", "--ntasks=2")


@overlapping
def test_odd_names_stay_names_and_options_beat_the_environment(cluster):
    """On one node, with the default launcher, from within a task of another job's array."""
    case = saved(cases.transport(), f"{ODD}.toml")
    cluster.env |= {"SBATCH_PARTITION": "none", "SBATCH_ACCOUNT": "b", "SBATCH_TIMELIMIT": "5"}
    parent = {"SLURM_JOB_ID": "77", "SLURM_ARRAY_JOB_ID": "77", "SLURM_ARRAY_TASK_ID": "3"}
    cluster.env |= parent | {"SLURM_NTASKS_PER_NODE": "9"}
    formula = 'truth.initial="cos(x)"'
    options = ["--tasks=2", "--time=0:30:00", "--partition=main", "--account=a", "--set", formula]
    job = cluster.submit(case, "--out", ODD, *options)
    assert cluster.call("squeue", "-h", f"--jobs={job}", "-o%P %a %l") == "main a 30:00\n"
    yield cluster.is_empty
    assert (summary(ODD)["status"], summary(ODD)["ranks"]) == ("finished", 2), job_output()
    assert "The SLURM job ends in 0:" in job_output()
    assert_same(read(Path(ODD, "result.h5")), run(case, formula), 1e-12)
    assert not list(Path().rglob("x"))


@overlapping
def test_a_chain_of_stages(cluster):
    case = saved(cases.transport())
    jobs = cluster.call(JOBS / "stages.sh", case, "my out", "0.2", "1", "3", *ONE).split()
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
    cluster.call("sbatch", "--array=1-2", *ONE, JOBS / "sweep.sbatch", *arguments)
    yield cluster.is_empty
    assert job_output().count("The SLURM job ends in") == 2
    for task, value in enumerate(values, start=1):
        expected = run(case, f"observations.modes={value}", out=value)
        assert_same(read(f"my sweep/{task}/result.h5"), expected, 1e-12)


@pytest.mark.slow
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
    """Through srun, on both nodes, and stopped once on the way."""
    small = ["model.grid=[16, 16, 16]", "observations.modes=4", "time={end=0.1, step=0.05}"]
    options = [*(f"--set={setting}" for setting in small), "--wall-time=0.001s", "--fresh"]
    cluster.env["LAUNCHER"] = launcher_for("srun")
    resources = ["--nodes=2", "--ntasks-per-node=1"]
    cluster.call("sbatch", *resources, JOBS / "large-3d.sbatch", "big", *options)
    yield cluster.is_empty
    assert (summary("big")["status"], summary("big")["ranks"]) == ("finished", 2), job_output()
    for line in ("Nodes      2: 1 rank(s) on node1, node2", "GB/s", "Folder     ok"):
        assert line in job_output()
    assert job_output().count("Stopped (time limit)") == 1
    expected = run("plumes-3d", *small, "model.diffusivity=2e-4")
    assert_same(read("big/result.h5"), expected, 1e-12)


@overlapping
def test_a_killed_rank_is_survived_and_a_stop_file_is_obeyed(cluster):
    case = saved(cases.transport(time={"end": 1e6, "step": 0.05}, output={"checkpoint_every": 0.2}))
    cluster.hold_runs("step")
    cluster.call("sbatch", *TWO, JOBS / "requeue.sbatch", case, "out", "--fresh")
    yield cluster.is_held
    os.kill(json.loads(Path("out/run.lock").read_text())["pid"], signal.SIGKILL)
    yield lambda: "Resuming from" in job_output()
    Path("out/STOP").touch()
    yield cluster.is_empty
    assert summary()["stopped_by"] == "stop file"
    assert job_output().count("Resuming from") == 1


@overlapping
def test_a_signal_to_the_steps_reaches_an_mpirun_on_one_node(cluster):
    """Its ranks are in no step."""
    case = saved(cases.transport(output={"checkpoint_every": 0.2}))
    cluster.hold_runs("step")
    job = cluster.submit(case, "--out=out")
    yield cluster.is_held
    yield lambda: "signals" in cluster.call("squeue", "--steps")
    cluster.call("scancel", "--signal=TERM", job)
    yield cluster.is_empty
    assert job_output().count("Stopped (SIGUSR1)") == 1, job_output()
    assert_same(read("out/result.h5"), run(case, out="unbroken"), 1e-12)


@overlapping
def test_a_job_whose_launches_all_die_gives_up(cluster):
    """srun exits with 1 when a rank has run out of memory, as `false` does."""
    job = cluster.submit(saved(cases.transport()), "--out=out", "--launcher=false")
    yield cluster.is_empty
    assert (cluster.state(job), job_output().count("The run was killed")) == ("FAILED", 3)
    assert "the job gives up" in job_output()


@pytest.mark.slow
@overlapping
def test_a_cancelled_job_stays_cancelled(cluster):
    cluster.hold_runs("step")
    case = saved(cases.transport(output={"checkpoint_every": 0.2}))
    job = cluster.submit(case, "--out=out", "--launcher", launcher_for("srun"))
    yield cluster.is_held
    cluster.call("scancel", job)
    yield cluster.is_empty
    assert (cluster.state(job), Path("out/result.h5").exists()) == ("CANCELLED", False)


@pytest.mark.slow
@overlapping
def test_submit_works_under_a_launcher_too(cluster):
    cluster.call("mpirun", "-n", "2", "mpirecon", "submit", saved(cases.transport()), "--out=out")
    yield cluster.is_empty
    assert (summary()["status"], job_output().count("Finished")) == ("finished", 1)


@overlapping
def test_what_slurm_refuses_is_reported(cluster):
    done = cluster.attempt("mpirecon", "submit", "plumes", "--partition=none")
    assert (done.returncode, done.stderr.count("invalid partition")) == (1, 1)


@pytest.mark.long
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
