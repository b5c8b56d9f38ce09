"""Every way to ask for a stop, and the lock on the folder."""

import errno
import fcntl
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import cases
import pytest
from helpers import LAUNCH, command_line, mpirun, planted, refusal, run, stop_after, summary
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

from mpirecon import cli
from mpirecon.durations import seconds_in
from mpirecon.run import checkpoints, lock, slurm, stops
from mpirecon.run.driver import Driver
from mpirecon.signals import noted_signals

ENDLESS = cases.transport(time={"end": 1e6, "step": 0.05})
ON_TWO = ("mpirun", "-n", "2")


@contextmanager
def stepping(*launcher):
    command = [*launcher, sys.executable, "-m", "mpirecon", *command_line(ENDLESS)]
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | LAUNCH, **options) as process:
        try:
            assert any("steps of" in line for line in process.stdout)
            yield process
        finally:
            process.terminate()


def assert_stopped(cause):
    assert (summary()["status"], summary()["stopped_by"]) == ("stopped", cause)
    before = summary()["steps"]
    stop_after(3, ENDLESS)
    assert summary()["steps"] == before + 3


@pytest.mark.mpirun
@pytest.mark.parametrize(
    ("launcher", "name"), [((), "SIGINT"), ((), "SIGTERM"), ((), "SIGUSR1"), (ON_TWO, "SIGUSR1")]
)
def test_a_signal_stops_the_run(launcher, name):
    with stepping(*launcher) as process:
        process.send_signal(signal.Signals[name])
        assert process.wait(60) == 99
    assert_stopped(name)


@pytest.mark.mpirun
def test_ctrl_c_under_mpirun_leaves_a_checkpoint():
    """Open MPI passes it on as SIGTERM, and has an exit code of its own."""
    with stepping(*ON_TWO) as process:
        process.send_signal(signal.SIGINT)
        process.wait(60)
    assert_stopped("SIGINT" if MPI.get_vendor()[0] == "MPICH" else "SIGTERM")


@pytest.mark.mpirun
def test_a_signal_to_one_rank_stops_all():
    assert planted("SIGTERM", 4, command_line(ENDLESS), ranks=3).returncode == 99
    assert summary()["steps"] == 4
    assert_stopped("SIGTERM")


def test_a_second_ctrl_c_does_not_wait():
    before = signal.getsignal(signal.SIGINT)
    with noted_signals(), pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is before


@pytest.mark.mpirun
def test_a_stop_file_stops_one_run_and_not_the_next():
    with stepping(*ON_TWO) as process:
        Path("out/STOP").touch()
        assert process.wait(60) == 99
    assert Path("out/STOP").exists()
    assert_stopped("stop file")


@pytest.mark.mpirun
@pytest.mark.parametrize("source", ["option", "SLURM"])
def test_a_time_limit_stops_the_run(source):
    options = ["--wall-time=0:00:04"] if source == "option" else []
    environment = {} if options else {"SLURM_JOB_END_TIME": str(int(time.time()) + 5)}
    done = mpirun(2, "-m", "mpirecon", *command_line(ENDLESS), *options, env=environment)
    assert (done.returncode, done.stdout.count("Stopped (time limit)")) == (99, 1)
    assert_stopped("time limit")


@pytest.mark.mpirun
def test_wall_time_counts_from_the_start_of_the_process():
    late = "import sys, time; time.sleep(3); from mpirecon.__main__ import main; sys.exit(main())"
    done = mpirun(1, "-c", late, *command_line(ENDLESS), "--wall-time=3s")
    assert (done.returncode, summary()["steps"]) == (99, 1)
    assert "time for only one step" in done.stdout


def test_a_stop_leaves_time_for_a_step_and_a_checkpoint(monkeypatch):
    """On a made-up clock, with steps of 100 s and checkpoints of 300 s."""
    now = [0.0]

    def taking(seconds, function):
        def slow(*arguments):
            now[0] += seconds
            return function(*arguments)

        return slow

    monkeypatch.setattr(stops.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(stops, "_process_start", lambda: 0.0)
    monkeypatch.setattr(Driver, "step", taking(100, Driver.step))
    monkeypatch.setattr(checkpoints, "write_checkpoint", taking(300, checkpoints.write_checkpoint))
    assert cli.main([*command_line(ENDLESS), "--wall-time=2:00:00"]) == 99
    assert 5700 < now[0] < 7200 - 60


@pytest.mark.parametrize(
    ("answer", "seconds"),
    [
        ("0:59", 59),
        ("1:02:03", 3723),
        ("2-00:00:01", 172801),
        ("UNLIMITED", 1e999),
        ("INVALID", 0),
        ("", None),
    ],
)
def test_squeues_ways_to_give_the_time_left(answer, seconds, monkeypatch):
    Path("squeue").write_text(f'#!/bin/sh\n[ "$2" = --jobs=7_2 ] && echo "{answer}"\n')
    Path("squeue").chmod(0o755)
    environment = {"PATH": Path.cwd(), "SLURM_ARRAY_JOB_ID": 7, "SLURM_ARRAY_TASK_ID": 2}
    for name, value in environment.items():
        monkeypatch.setenv(name, str(value))
    assert slurm.seconds_left() == seconds


@pytest.mark.parametrize(("past", "left"), [(5, 0), (86400, None)])
def test_a_limit_that_passed_during_the_start_still_counts(past, left, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) - past))
    assert slurm.seconds_left() == left


@pytest.mark.parametrize(("own", "name"), [("7", "7_2"), ("9", "9")])
def test_a_job_does_not_take_itself_for_the_array_task_that_submitted_it(own, name, monkeypatch):
    for key, value in {"JOB_ID": own, "ARRAY_JOB_ID": "7", "ARRAY_TASK_ID": "2"}.items():
        monkeypatch.setenv(f"SLURM_{key}", value)
    assert slurm.job_id() == name


@given(st.integers(0, 10**7))
def test_a_duration_reads_the_same_however_it_is_written(seconds):
    hours, rest = seconds // 3600, f"{seconds // 60 % 60:02}:{seconds % 60:02}"
    for text in (f"{hours}:{rest}", f"{hours // 24}-{hours % 24}:{rest}", f"{seconds} S"):
        assert seconds_in(text) == seconds
    assert seconds_in(f"{seconds}min") == 60 * seconds
    assert seconds_in(rest) is seconds_in(str(seconds)) is None


@pytest.mark.mpirun
def test_a_live_run_keeps_its_folder_and_a_dead_one_does_not(capsys, monkeypatch):
    monkeypatch.setattr(lock, "DYING", 0.2)
    with stepping() as process:
        assert cli.main([*command_line(ENDLESS), "--fresh"]) == 2
        assert f"Another run (process {process.pid} on " in capsys.readouterr().err
        process.kill()
    monkeypatch.setattr(lock, "SILENCE", 1e6)  # on one node there is no need to wait
    assert Path("out/run.lock").exists()
    stop_after(3, ENDLESS)
    assert not Path("out/run.lock").exists()


@pytest.fixture
def without_kernel_locks(monkeypatch):
    def unsupported(file, operation):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(lock, "BEAT", 0.05)
    monkeypatch.setattr(lock, "SILENCE", 2)


@pytest.mark.long
def test_without_kernel_locks_the_heartbeat_decides(without_kernel_locks, capsys):
    stop_after(3, cases.transport())
    other = lock.Lock(Path("out/run.log"), Path("out/run.lock"))
    assert "Another run" in refusal(command_line(cases.transport()), capsys)
    left_behind = Path("out/run.lock").read_bytes()
    other.release()
    Path("out/run.lock").write_bytes(left_behind)
    assert run(cases.transport())["time"][-1] == 1


def test_a_kernel_lock_says_nothing_of_another_node(capsys):
    stop_after(3, cases.transport())
    Path("out/run.lock").write_text(json.dumps({"host": "node-b", "pid": 5}))
    done = threading.Event()

    def beat():
        while not done.wait(0.05):
            Path("out/run.lock").touch()

    threading.Thread(target=beat).start()
    try:
        assert "(process 5 on node-b)" in refusal(command_line(cases.transport()), capsys)
    finally:
        done.set()


@pytest.mark.long
def test_a_lock_that_outlives_its_node_gives_way_once_the_heartbeat_has_stopped(monkeypatch):
    """NFSv3 keeps the lock of a node that has died."""
    monkeypatch.setattr(lock, "DYING", 0.2)
    monkeypatch.setattr(lock, "SILENCE", 0.3)
    stop_after(3, cases.transport())
    Path("out/run.lock").write_text(json.dumps({"host": "node-b", "pid": 5}))
    with Path("out/run.log").open("a") as log:
        fcntl.flock(log, fcntl.LOCK_EX)
        assert run(cases.transport())["time"][-1] == 1


@pytest.mark.long
def test_deleting_the_log_neither_lets_a_second_run_in_nor_bars_a_resume(monkeypatch, capsys):
    monkeypatch.setattr(lock, "BEAT", 0.05)
    stop_after(3, cases.transport())
    other = lock.Lock(Path("out/run.log"), Path("out/run.lock"))
    Path("out/run.log").unlink()
    assert cli.main(command_line(cases.transport())) == 2
    assert "Another run" in capsys.readouterr().err
    other.release()
    for name in ("run.log", "summary.json"):
        Path("out", name).unlink()
    assert run(cases.transport())["time"][-1] == 1
    assert "Resuming from the checkpoint at t = 0.15" in capsys.readouterr().out


def test_a_run_that_was_taken_for_dead_writes_no_more(monkeypatch, capsys):
    step = Driver.step

    def step_and_lose_the_lock(driver):
        Path("out/run.lock").write_text("another")
        step(driver)

    monkeypatch.setattr(Driver, "step", step_and_lose_the_lock)
    assert cli.main(command_line(cases.transport())) == 1
    assert "has taken over" in capsys.readouterr().err
    assert not list(Path("out").rglob("*.h5"))
    assert Path("out/run.lock").read_text() == "another"
