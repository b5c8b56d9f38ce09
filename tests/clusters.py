"""Tests under a real SLURM. Most of their time is waiting, so they wait side by side.

Such a test is a generator, marked `@overlapping`. It gets a cluster and a folder of its own, and
yields each condition that it has to wait for. Meanwhile the other tests take their turns.
"""

import functools
import inspect
import os
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import pytest
from launching import LAUNCH, TESTS

TOOL = TESTS.parent / "tools/slurm"
AT_ONCE = 4
PATIENCE = 400


class Cluster:
    """A running `tools/slurm`, and the environment of the commands that are sent to it."""

    def __init__(self, folder):
        self.folder = Path(folder)
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.env = os.environ | LAUNCH | {"SLURM_CONF": f"{folder}/slurm.conf", "PATH": path}
        started = self.attempt(TOOL, "start", folder)
        if started.returncode == 77 and not os.environ.get("REQUIRE_SLURM"):
            pytest.skip(started.stderr.strip())
        assert started.returncode == 0, started.stderr

    def attempt(self, *command):
        options = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True}
        return subprocess.run(command, env=self.env, timeout=120, **options)

    def call(self, *command):
        done = self.attempt(*command)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def is_empty(self):
        return not self.call("squeue", "--noheader")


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
            time.sleep(0.2)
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
