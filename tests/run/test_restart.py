"""A run that stops and goes on is the run that never stopped."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import cases
import h5py
import pytest
from helpers import (
    LAUNCH,
    TESTS,
    assert_same,
    assert_same_folder,
    command_line,
    command_on_ranks,
    contents,
    counting_steps,
    planted,
    refusal,
    run,
    slow,
    stop_after,
    summary,
)
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mpirecon import cli
from mpirecon.io.outputs.checkpoint import read_header

OUTPUT = {"snapshot_every": 0.3, "history_every": 0.1, "checkpoint_every": 0.25}
RUNS = {
    "nudging": ("run", cases.navier_stokes(output=OUTPUT)),
    "nudging 3D": ("run", cases.transport_3d(output=OUTPUT)),
    "lockstep": ("run", cases.transport(method=cases.sieve(3, 0.3), output=OUTPUT)),
    "passes": ("run", cases.transport(method=cases.passes(3, 0.3), output=OUTPUT)),
    "simulate": ("simulate", cases.navier_stokes(output=OUTPUT | {"observations_every": 0.1})),
}
SHORT = "model.grid=[32,32] time.end=6 method.stages=3"
FROM_FILE = "observations.file=truth/observations.h5"


@pytest.mark.long
@pytest.mark.parametrize("name", RUNS)
@settings(max_examples=3, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(stretches=st.lists(st.integers(1, 6), min_size=3, max_size=3))
def test_stops_change_no_bit(name, stretches):
    command, case = RUNS[name]
    out = tempfile.mkdtemp(dir=".")
    for steps in stretches:
        stop_after(steps * (2 if name == "passes" else 1), case, command=command, out=out)
    run(case, command=command, out=out)
    run(case, command=command, out="unbroken")
    assert_same_folder(out, "unbroken")
    assert summary(out)["steps"] == summary("unbroken")["steps"]


@pytest.mark.long
def test_split_steps_stay_split():
    stop_after(1, cases.speeding_up())
    with counting_steps() as taken:
        while "has sped up" not in Path("out/run.log").read_text():
            stop_after(13, cases.speeding_up())
    assert summary()["steps"] > 1 + len(taken)
    assert_same(run(cases.speeding_up()), run(cases.speeding_up(), out="unbroken"))


@pytest.mark.long
def test_a_stop_after_every_step_still_gets_there():
    case = cases.transport(method=cases.passes(3, 0.1), time={"end": 0.25, "step": 0.05})
    with counting_steps() as taken:
        for _ in range(5 + 3):
            stop_after(1, case)
        run(case)
    assert len(taken) == len(set(taken)) == 5 + 3 + 1
    assert_same(run(case), run(case, out="unbroken"))


@pytest.mark.mpirun
@pytest.mark.parametrize("name", ["nudging 3D", "passes"])
def test_any_rank_count_and_either_writer_goes_on(name):
    _, case = RUNS[name]
    for ranks, writer in ((4, "parallel"), (3, "rank0"), (2, "parallel")):
        done = planted("SIGUSR1", 6, command_line(case), ranks, {"MPIRECON_WRITER": writer})
        assert done.returncode == 99, done.stderr
    with counting_steps() as taken:
        run(case)
    assert taken[0] == (0, 18)
    run(case, out="unbroken")
    assert_same_folder("out", "unbroken", 1e-12)


@pytest.mark.mpirun
@pytest.mark.parametrize(
    "options",
    [slow("--kills 5 --ranks 1 2 3"), f"--kills 2 --ranks 2 --cases lockstep --set {SHORT}"],
)
def test_sigkill_loses_nothing(options):
    tool = [sys.executable, TESTS.parent / "tools/kills.py", *options.split()]
    done = subprocess.run(tool, env=os.environ | LAUNCH, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.mpirun
def test_a_resumed_process_takes_over_the_fft_plans():
    def plans():
        *_, newest = sorted(Path("out/checkpoints").iterdir())
        return set(read_header(newest)["wisdom"].splitlines())

    arguments = command_line(cases.transport(), "model.grid=[180, 210]", "time.step=0.005")
    assert planted("SIGUSR1", 1, arguments).returncode == 99
    first = plans()
    assert planted("SIGUSR1", 1, arguments).returncode == 99
    assert plans() == first
    assert len(first) > 10


@pytest.mark.long
@pytest.mark.parametrize("first_end", [0.6, 0.73])
@pytest.mark.parametrize("name", ["nudging", "lockstep", "passes", "simulate"])
def test_a_later_end_extends_a_finished_run(name, first_end):
    command, case = RUNS[name]
    run(case, f"time.end={first_end + 0.05}", command=command)
    with counting_steps() as taken:
        run(case, command=command)
    assert min(index for _, index in taken) >= 12
    run(case, command=command, out="unbroken")
    assert_same_folder("out", "unbroken")


@pytest.mark.long
def test_an_extended_run_keeps_the_values_that_were_chosen_for_it():
    case = cases.transport(method={}, time={"end": 1.0})
    run(case)
    shutil.copy("out/case.toml", "pinned.toml")
    assert_same(run(case, "time.end=1.5"), run("pinned.toml", "time.end=1.5", out="pinned"))


def test_a_value_that_was_given_is_not_mistaken_for_a_chosen_one(capsys):
    stop_after(5, cases.transport())
    assert "differs in method.rates" in refusal(command_line(cases.transport(method={})), capsys)


@pytest.mark.long
def test_the_end_may_come_down_to_where_the_run_is(capsys):
    _, case = RUNS["lockstep"]
    stop_after(14, case)
    assert "differs in time.end" in refusal(command_line(case, "time.end=0.7"), capsys)
    assert_same(run(case, "time.end=0.8"), run(case, "time.end=0.8", out="short"))
    assert "differs in time.end" in refusal(command_line(case, "time.end=0.79"), capsys)


@pytest.mark.long
def test_a_finished_run_is_left_alone_unless_fresh():
    run(cases.transport())
    before = contents("out")
    with counting_steps() as taken:
        run(cases.transport(), "output.checkpoint_every=1h")
        assert taken == []
        assert [p.name for p, data in contents("out").items() if data != before[p]] == ["run.log"]
        Path("out/result.h5").unlink()
        run(cases.transport())
        assert taken == [(0, 19)]
        assert cli.main([*command_line(cases.transport()), "--fresh"]) == 0
        assert len(taken) == 21


def test_two_generations_are_kept():
    run(cases.transport(output={"checkpoint_every": 0.1}))
    names = sorted(path.name for path in Path("out/checkpoints").iterdir())
    assert names == ["checkpoint_000009.h5", "checkpoint_000010.h5"]


def test_checkpoints_come_by_the_wall_clock_too():
    run(cases.transport(output={"checkpoint_every": "0.000001 s"}))
    assert Path("out/checkpoints/checkpoint_000019.h5").exists()


def test_a_checkpoint_of_other_physics_is_refused(capsys):
    stop_after(5, cases.transport(), "model.decay=0.3", out="other")
    stop_after(5, cases.transport())
    shutil.copy("other/checkpoints/checkpoint_000001.h5", "out/checkpoints")
    message = refusal(command_line(cases.transport()), capsys)
    assert "differs in model.decay (0.3 there, 0.1 here)" in message
    message = refusal(command_line(cases.transport(), command="simulate"), capsys)
    assert "checkpoint of `mpirecon run`" in message


@pytest.mark.mpirun
def test_a_newer_format_is_refused(capsys):
    stop_after(5, cases.transport())
    with h5py.File("out/checkpoints/checkpoint_000001.h5", "r+") as file:
        file.attrs["format_version"] = 2
    assert "has format version 2" in refusal(command_line(cases.transport()), capsys)
    assert command_on_ranks(2, command_line(cases.transport())).returncode == 2


def simulate(*changes):
    arguments = command_line(cases.transport(), *changes, command="simulate", out="truth")
    assert cli.main([*arguments, "--fresh"]) == 0


@pytest.mark.long
def test_observations_may_move_but_not_change(capsys):
    simulate()
    expected = run(cases.transport(), FROM_FILE, out="unbroken")
    stop_after(8, cases.transport(), FROM_FILE)
    shutil.copytree("truth", "moved")
    simulate("truth.amplitudes=[1.0, 0.6, -0.2001]")
    message = refusal(command_line(cases.transport(), FROM_FILE), capsys)
    assert "other observations, which differ at t = 0.05" in message
    with counting_steps() as taken:
        assert_same(run(cases.transport(), "observations.file=moved"), expected)
    assert len(taken) == 12


@pytest.mark.long
def test_a_finished_run_is_redone_when_its_file_has_changed():
    simulate()
    run(cases.transport(), FROM_FILE)
    simulate("truth.amplitudes=[2, 1, 3]")
    assert_same(run(cases.transport(), FROM_FILE), run(cases.transport(), FROM_FILE, out="new"))


@pytest.mark.long
def test_a_run_follows_a_file_that_grows():
    case = cases.transport(time={"step": 0.05})
    for end in (1, 2):
        run(case, f"time.end={end}", command="simulate", out="truth")
        with counting_steps() as taken:
            followed = run(case, FROM_FILE)
    assert (len(taken), followed["time"][-1]) == (21, 2)
