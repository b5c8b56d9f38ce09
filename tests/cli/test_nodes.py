"""Jobs on two nodes of a real SLURM, disturbed in every way. Each must end as if undisturbed."""

import re
import shutil
from pathlib import Path

import cases
import pytest
from clusters import job_output, launcher_for, overlapping
from fit_twins import twin
from helpers import assert_same, read, run, saved, slow, summary

from mpirecon.io.outputs.writers import has_parallel_hdf5

OFTEN = {"checkpoint_every": 0.2}
SHORT = {"model": {"grid": [16, 16]}, "time": {"end": 1.0, "step": 0.05}}
# Each with the number of checkpoints after which it is held: in its second pass over the data.
METHODS = {
    "passes": (cases.transport(method=cases.passes(3, 0.2), output=OFTEN), 7),
    "fit": (twin(**SHORT, observations={"noise": 0.01}, output=OFTEN), 7),
}


def submit_held(cluster, launcher, method, place, *options):
    """Returns the job's number."""
    case, checkpoints = METHODS[method]
    cluster.hold_runs(place, checkpoints)
    options = ["--nodes=2", f"--launcher={launcher_for(launcher)}", "--fresh", *options]
    return cluster.submit(saved(case), "--out=out", *options)


def assert_undisturbed(ranks=2):
    assert (summary()["status"], summary()["ranks"]) == ("finished", ranks), job_output()
    assert re.search(r"(?s)steps of.*steps of.*(stage [12]|pass 1)", job_output()), job_output()
    assert job_output().count("Starting stage 0") + job_output().count("Starting the twin") == 1
    assert_same(read("out/result.h5"), run("case.toml", out="unbroken"), 1e-11)
    assert summary()["steps"] == summary("unbroken")["steps"]
    assert not [*Path("out").rglob("*.partial"), *Path("out").glob(".ending*")]


def ways(in_ci, other):
    return pytest.mark.parametrize(("launcher", "method"), [in_ci, slow(*other)])


@ways(("mpirun", "passes"), ("srun", "fit"))
@overlapping
def test_a_job_that_outlasts_its_limit_requeues_itself(cluster, launcher, method):
    """One minute is SLURM's shortest limit."""
    submit_held(cluster, launcher, method, "step", "--time=0:01:00")
    yield cluster.is_empty
    assert "Stopped (time limit)" in job_output()
    assert "killed" not in job_output()
    assert_undisturbed()


@ways(("srun", "passes"), ("mpirun", "fit"))
@overlapping
def test_a_preempted_job_goes_on(cluster, launcher, method):
    submit_held(cluster, launcher, method, "step")
    yield cluster.is_held
    cluster.call("sbatch", "--partition=urgent", "--nodes=2", "--exclusive", "--wrap=touch urgent")
    yield cluster.is_empty
    assert Path("urgent").stat().st_mtime < Path("out/result.h5").stat().st_mtime
    # mpirun's daemon on the second node is signalled too, and then gives its ranks a second or so.
    assert launcher == "mpirun" or "Stopped (SIGTERM)" in job_output()
    assert_undisturbed()


@pytest.mark.parametrize(
    ("launcher", "method", "place", "node", "how"),
    [
        ("srun", "fit", "checkpoint", "node2", "crash"),
        ("mpirun", "passes", "step", "node2", "crash"),
        slow("mpirun", "passes", "step", "node1", "freeze"),
        slow("mpirun", "passes", "checkpoint", "node2", "crash"),
        slow("srun", "passes", "checkpoint", "node1", "crash"),
        slow("srun", "fit", "step", "node2", "freeze"),
    ],
)
@overlapping
def test_a_job_that_loses_a_node_goes_on_with_the_other(
    cluster, launcher, method, place, node, how
):
    """node1 has the job script and rank 0. Frozen, it keeps its lock on the folder."""
    job = submit_held(cluster, launcher, method, place)
    yield cluster.is_held
    assert bool([*Path("out").rglob("*.partial")]) == (place == "checkpoint")
    cluster.lose(node, how)
    cluster.set_down(node)
    yield lambda: cluster.state(job) == "PENDING" or cluster.is_empty()
    cluster.call("scontrol", "update", f"JobId={job}", "NumNodes=1-1")
    yield cluster.is_empty
    assert_undisturbed()


@pytest.mark.slow
@overlapping
def test_a_job_leaves_a_dead_node_that_slurm_has_not_noticed(cluster):
    """mpirun notices the loss of its daemon. srun would wait for SLURM."""
    job = submit_held(cluster, "mpirun", "passes", "step")
    yield cluster.is_held
    cluster.lose("node2", "crash")
    yield lambda: cluster.state(job) != "RUNNING"
    assert "A node of this job does not answer" in job_output()
    cluster.set_down("node2")
    yield lambda: cluster.state(job) == "PENDING" or cluster.is_empty()
    cluster.call("scontrol", "update", f"JobId={job}", "NumNodes=1-1")
    yield cluster.is_empty
    assert_undisturbed()


@pytest.mark.slow
@pytest.mark.parametrize(("launcher", "method"), [("mpirun", "fit"), ("srun", "passes")])
@overlapping
def test_a_stopped_run_resumes_on_other_counts_of_nodes_and_ranks(cluster, launcher, method):
    submit_held(cluster, launcher, method, "step", "--nodes=1")
    yield cluster.is_held
    Path("out/STOP").touch()
    yield cluster.is_empty
    assert (summary()["stopped_by"], summary()["ranks"]) == ("stop file", 1)
    options = ["--nodes=2", "--tasks=3", f"--launcher={launcher_for(launcher)}"]
    cluster.submit("case.toml", "--out=out", *options)
    yield cluster.is_empty
    assert_undisturbed(ranks=3)


@ways(("srun", "passes"), ("mpirun", "fit"))
@overlapping
def test_a_new_job_follows_where_the_site_forbids_requeueing(cluster, launcher, method):
    job = submit_held(cluster, launcher, method, "step", "--account=never-requeued")
    yield cluster.is_held
    cluster.call("scancel", "--batch", "--signal=USR1", job)
    yield cluster.is_empty
    jobs = cluster.call("squeue", "--noheader", "--states=all", "--format=%a %D %l")
    assert jobs == "never-requeued 2 1:00:00\n" * 2, job_output()
    assert job_output().count("Stopped (SIGUSR1)") == job_output().count("a new job follows") == 1
    assert_undisturbed()


@pytest.mark.parametrize("command", [slow(["run", "plumes", "--set=time.end=1"]), slow(["doctor"])])
@overlapping
def test_a_folder_that_only_one_node_sees_is_refused(cluster, command):
    out = f"--out={cluster.folder}/local/out"
    script = f"{launcher_for('srun')} mpirecon {' '.join(command)} {out}"
    cluster.call("sbatch", "--nodes=2", "--ntasks=2", f"--wrap={script}")
    yield cluster.is_empty
    if command == ["doctor"] or has_parallel_hdf5():
        assert job_output().count("is not seen on node2. Choose an output folder") == 1
    else:
        assert "Finished" in job_output()


@pytest.mark.slow
@overlapping
def test_one_rank_of_each_node_compiles_the_kernels(cluster):
    shutil.rmtree(cluster.kernel_cache("node2"))
    cluster.env["NUMBA_DEBUG_CACHE"] = "1"
    script = f"{launcher_for('srun')} --label --unbuffered mpirecon doctor"
    cluster.call("sbatch", "--nodes=2", "--ntasks-per-node=2", f"--wrap={script}")
    yield cluster.is_empty
    assert set(re.findall(r"(\d): \[cache\] data saved", job_output())) == {"2"}, job_output()
    assert "Nodes      2: 2 rank(s) on node1, node2" in job_output()


@pytest.mark.slow
@overlapping
def test_a_scaling_study_fills_one_node_before_the_next(cluster):
    launcher = f"--launcher={launcher_for('srun')} --distribution=cyclic"
    options = ["--submit", "--nodes=2", "--tasks=4", launcher, "--out=out", "--steps=2"]
    cluster.call("mpirecon", "scaling", saved(cases.transport()), *options)
    yield cluster.is_empty
    rows = [line.split(",")[:3] for line in Path("out/scaling.csv").read_text().splitlines()]
    assert rows[1:4] == [["strong", "1", "1"], ["strong", "2", "1"], ["strong", "4", "2"]]
    assert Path("out/scaling.png").exists()
