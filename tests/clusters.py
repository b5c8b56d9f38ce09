"""Tests under a real SLURM. Most of their time is waiting, so they wait side by side.

Such a test is a generator, marked `@overlapping`. It gets a cluster and a folder of its own, and
yields each condition that it has to wait for. Meanwhile the other tests take their turns.
"""

import functools
import inspect
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, redirect_stdout
from pathlib import Path
from unittest import mock

import pytest
from launching import LAUNCH, TESTS

TOOL = TESTS.parent / "tools/slurm"
AT_ONCE = 6
PATIENCE = 600
# The site forbids requeueing to the jobs of one account.
_SITE_RULES = """
function slurm_job_submit(job)
    if job.account == "never-requeued" then job.requeue = 0 end
    return slurm.SUCCESS
end
function slurm_job_modify() return slurm.SUCCESS end
"""


class Cluster:
    """A `tools/slurm` of two nodes, and the environment of the commands that are sent to it."""

    def __init__(self, folder):
        self.folder = Path(folder)
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.env = os.environ | LAUNCH | {"PATH": path}
        (self.folder / "job_submit.lua").write_text(_SITE_RULES)
        # A slow machine must not have a job killed while it starts. A run still sees the limit.
        settings = ["JobSubmitPlugins=lua", "OverTimeLimit=10", "MessageTimeout=20"]
        started = self.attempt(TOOL, "start", folder, "2", *settings)
        if started.returncode == 77 and not os.environ.get("REQUIRE_SLURM"):
            pytest.skip(started.stderr.strip())
        assert started.returncode == 0, started.stderr
        self.env |= re.findall(r"(?m)^export (\w+)=(.*)", (self.folder / "environment").read_text())
        # Open MPI 5's mpirun gets only jobs on one node, where it has no daemons to talk to.
        del self.env["PRTE_MCA_prte_if_include"]
        for node in ("node1", "node2"):
            _copy_kernels(self.kernel_cache(node))

    def kernel_cache(self, node):
        return self.folder / node / "local/kernels"

    def hold_runs(self, place, checkpoints=2):
        """Have the next run wait in a "step" or a "checkpoint", until `is_held`."""
        paths = [str(TESTS / "on_ranks/held"), self.env.get("PYTHONPATH")]
        self.env["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        self.env |= {"HOLD_IN": place, "HOLD_AFTER": str(checkpoints)}
        self.env["HOLD_FILE"] = str(self.folder / "held")

    def is_held(self):
        assert not self.is_empty(), job_output()
        return (self.folder / "held").exists()

    def lose(self, node, how):
        """Let a node "crash" or "freeze"."""
        self.call(TOOL, how, self.folder, node)

    def set_down(self, node):
        """Tell SLURM of a lost node, which it would take minutes to notice."""
        self.call("scontrol", "update", f"NodeName={node}", "State=down", "Reason=test")

    def state(self, job):
        return self.call("squeue", "--noheader", "--states=all", f"--jobs={job}", "-o%T").strip()

    def submit(self, *arguments):
        """`mpirecon submit`, in this process, to save starting one. Returns the job's number."""
        from mpirecon import cli

        with mock.patch.dict(os.environ, self.env), redirect_stdout(io.StringIO()) as said:
            assert cli.main(["submit", *arguments]) == 0
        return re.search(r"Submitted batch job (\d+)", said.getvalue())[1]

    def attempt(self, *command):
        options = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True}
        return subprocess.run(command, env=self.env, timeout=120, **options)

    def call(self, *command):
        done = self.attempt(*command)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def is_empty(self):
        return not self.call("squeue", "--noheader")


def launcher_for(name):
    """The --launcher with which "mpirun" or "srun" starts this MPI on both nodes."""
    from mpi4py import MPI

    vendor, (major, *_) = MPI.get_vendor()
    if name == "srun":
        return "srun --mpi=pmi2" if vendor == "MPICH" else "srun --mpi=pmix"
    if vendor == "Open MPI" and major >= 5:
        pytest.skip("the daemons of Open MPI 5's mpirun do not talk over a loopback interface")
    return name


def _copy_kernels(cache):
    """Save a node the half minute of compiling, with what this process has in its own cache."""
    from mpi4py import MPI
    from numba.core.caching import UserProvidedCacheLocator

    from mpirecon.numerics.jit import compile_kernels

    compile_kernels(MPI.COMM_SELF)
    if own := os.environ.get("NUMBA_CACHE_DIR"):
        shutil.copytree(own, cache, dirs_exist_ok=True)
        return
    for path in (TESTS.parent / "mpirecon").rglob("__pycache__/*.nb[ic]"):
        folder = cache / UserProvidedCacheLocator.get_suitable_cache_subpath(str(path.parent))
        folder.mkdir(exist_ok=True)
        shutil.copy(path, folder)


def job_output():
    return "".join(path.read_text() for path in sorted(Path().rglob("slurm-*.out")))


def overlapping(scenario):
    """Make a test of a generator function, whose first parameter is the Cluster."""

    @functools.wraps(scenario)
    def test(request, turns, **parameters):
        turns.finish(request.node)

    _, *parameters = inspect.signature(scenario).parameters
    kind = inspect.Parameter.KEYWORD_ONLY
    names = ("request", "turns", *parameters)
    test.__signature__ = inspect.Signature([inspect.Parameter(name, kind) for name in names])
    test.scenario = scenario
    del test.__wrapped__  # or pytest would take it for the generator
    return pytest.mark.slurm(pytest.mark.xdist_group("slurm")(test))


class Turns:
    """Advances the overlapping tests of a session in turn, and keeps how each has ended."""

    def __init__(self, items, make_folder):
        self._waiting = [
            item
            for item in items
            if hasattr(getattr(item, "function", None), "scenario")
            and not item.get_closest_marker("skip")
        ]
        self._make_folder = make_folder
        self._running, self._endings = {}, {}

    def finish(self, item):
        while item not in self._endings:
            while self._waiting and len(self._running) < AT_ONCE:
                new = self._waiting.pop(0)
                self._running[new] = self._make_folder(new.originalname[5:35]), _polls(new)
            for each in list(self._running):
                self._advance(each)
            time.sleep(0.5)
        if ending := self._endings[item]:
            raise ending

    def close(self):
        for _, polls in self._running.values():
            polls.close()

    def _advance(self, item):
        folder, polls = self._running[item]
        try:
            with chdir(folder):
                next(polls)
        except (Exception, pytest.skip.Exception, pytest.fail.Exception) as ending:
            self._endings[item] = None if isinstance(ending, StopIteration) else ending
            del self._running[item]


def _polls(item):
    """Run one test, and yield whenever it finds that it must wait."""
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # a socket's path must be short
        cluster = Cluster(folder)
        try:
            for condition in item.function.scenario(cluster, **parameters) or ():
                deadline = time.monotonic() + PATIENCE
                while not condition():
                    assert time.monotonic() < deadline, job_output()
                    yield
        finally:
            cluster.call(TOOL, "stop", folder)
