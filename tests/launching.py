"""Ways to run Python on several ranks. All go through a real mpirun, and none can hang a test.

A new rank spends a second or two on imports, so `call_on_ranks` keeps one mpirun for all the tests
of a process. `mpirun` starts a new one, for tests of how a process begins or ends.
"""

import io
import os
import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout
from multiprocessing.connection import Connection, wait
from pathlib import Path
from socket import AF_UNIX, socket

TESTS = Path(__file__).parent
LAUNCH = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    # On one node there is no network to look for, which would take half of each start.
    "OMPI_MCA_pml": "ob1",
    # The ranks of tests that run side by side share cores.
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "100",
}
# A rank of the pool costs little until its first call, and nothing between calls.
POOL_SIZE = 8


def before_launch():
    """Called whenever a test turns to mpirun. conftest.py puts its check of the markers here."""


def mpirun(ranks, *arguments, env=None, timeout=300):
    """Run Python with these arguments under a new mpirun, and return the CompletedProcess."""
    before_launch()
    with _start(ranks, arguments, env, subprocess.PIPE) as process:
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.terminate()
            raise
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def call_on_ranks(ranks, function, *arguments, env=None, timeout=300):
    """Call function(comm, *arguments) on so many ranks, and return a list of what each returned.

    The function must stand at the top level of a module, and undo whatever it patches. It gets the
    test's folder and environment. `comm` is not COMM_WORLD. An exception on a rank fails the test.
    """
    global _pool
    before_launch()
    assert ranks <= POOL_SIZE
    _pool = _pool or _Pool()
    try:
        return _pool.call(ranks, function, arguments, os.environ | (env or {}), timeout)
    except BaseException:
        close_pool()
        raise


def command_on_ranks(ranks, arguments, env=None):
    """Run `mpirecon ARGUMENTS` in the pool. The CompletedProcess has the text of all ranks."""
    outcomes = call_on_ranks(ranks, captured_command, list(map(str, arguments)), env=env)
    codes, outs, errs = zip(*outcomes, strict=True)
    assert len(set(codes)) == 1, outcomes
    return subprocess.CompletedProcess(arguments, codes[0], "".join(outs), "".join(errs))


def captured_command(comm, arguments):
    """One rank's exit code, output and error output."""
    from mpirecon import cli

    with redirect_stdout(io.StringIO()) as out, redirect_stderr(_Echo()) as err:
        return cli.main(arguments, comm), out.getvalue(), err.getvalue()


class _Echo(io.StringIO):
    """Its text reaches the pool's log too, which outlives a rank that aborts."""

    def write(self, text):
        print(text, end="", file=sys.__stderr__, flush=True)
        return super().write(text)


def close_pool():
    global _pool
    if _pool:
        _pool.close()
    _pool = None


def _start(ranks, arguments, env, output):
    return subprocess.Popen(
        ["mpirun", "-n", str(ranks), sys.executable, *map(str, arguments)],
        env=os.environ | LAUNCH | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        text=True,
    )


class _Pool:
    """An mpirun of on_ranks/serve.py, with a connection to each rank."""

    def __init__(self):
        self._folder = tempfile.TemporaryDirectory(dir="/tmp")  # a socket's path must be short
        self._log, address = Path(self._folder.name, "log"), f"{self._folder.name}/socket"
        with socket(AF_UNIX) as listener, self._log.open("a") as log:
            listener.bind(address)
            listener.listen(POOL_SIZE)
            script = TESTS / "on_ranks/serve.py"
            self._process = _start(POOL_SIZE, ["-m", "mpi4py", script, address], None, log)
            self._ranks = []
            for _ in range(POOL_SIZE):
                self._wait_for(listener, time.monotonic() + 300)
                self._ranks.append(Connection(listener.accept()[0].detach()))
        self._ranks.sort(key=Connection.recv)
        self._is_busy = False

    def call(self, ranks, function, arguments, environment, timeout):
        self._log.write_text("")
        self._is_busy, deadline, results = True, time.monotonic() + timeout, []
        for rank in self._ranks[:ranks]:
            rank.send((ranks, Path.cwd(), sys.path, environment))
            rank.send((function, arguments))
        for rank in self._ranks[:ranks]:
            self._wait_for(rank, deadline)
            try:
                results.append(rank.recv())
            except (EOFError, ConnectionError):
                self._process.wait(60)
                raise AssertionError(f"A rank has failed:\n{self._log.read_text()}") from None
        self._is_busy = False
        return results

    def close(self):
        for rank in self._ranks:
            rank.close()
        if self._is_busy:
            self._process.terminate()
        self._process.wait(60)
        self._folder.cleanup()

    def _wait_for(self, source, deadline):
        while not wait([source], 0.5):
            if self._process.poll() is not None or time.monotonic() > deadline:
                self._process.terminate()
                raise AssertionError(f"The ranks have ended or hang:\n{self._log.read_text()}")


_pool = None
