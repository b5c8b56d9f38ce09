"""Damaged files, full disks and NaN end in a message, and cost no good checkpoint."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import cases
import h5py
import numpy as np
import pytest
from helpers import (
    LAUNCH,
    assert_same,
    assert_same_folder,
    command_line,
    command_on_ranks,
    counting_steps,
    planted,
    problem_of,
    read,
    refusal,
    run,
    stop_after,
    summary,
)

from mpirecon.errors import Damaged
from mpirecon.io.outputs.checkpoint import read_arrays, read_fields, read_header, write_checkpoint
from mpirecon.io.outputs.writers import has_parallel_hdf5

CASE = cases.transport(output={"checkpoint_every": 0.25})


def truncate(path):
    os.truncate(path, Path(path).stat().st_size // 2)


def flip_a_bit(path, offset=-20):
    data = bytearray(Path(path).read_bytes())
    data[offset] ^= 4
    Path(path).write_bytes(data)


def change(name):
    def damage(path):
        with h5py.File(path, "r") as file:
            offset = file[name].id.get_offset() + file[name].nbytes - 9
        flip_a_bit(path, offset)

    return damage


def swap_two_lines(path):
    with h5py.File(path, "r+") as file:
        file["fields/psi"][1:3] = file["fields/psi"][1:3][::-1]


@pytest.mark.long
@pytest.mark.parametrize(
    "damage",
    [
        truncate,
        lambda path: os.truncate(path, 0),
        swap_two_lines,
        *map(change, ["header", "fields/psi", "fields/truth", "arrays/l", "arrays/history/time"]),
    ],
)
def test_a_damaged_checkpoint_gives_way_to_the_older_one(damage, capsys):
    stop_after(12, CASE)
    damage("out/checkpoints/checkpoint_000003.h5")
    with counting_steps() as taken:
        assert_same(run(CASE), run(CASE, out="unbroken"))
    assert taken[0] == (0, 10)
    said = capsys.readouterr().out
    assert said.count("checkpoint_000003.h5 is damaged") == 1
    assert "Falling back to out/checkpoints/checkpoint_000002.h5" in said


@pytest.mark.mpirun
def test_damage_in_one_ranks_part_makes_all_fall_back():
    stop_after(12, CASE)
    change("fields/psi")("out/checkpoints/checkpoint_000003.h5")
    assert_same(run(CASE, ranks=3), run(CASE, out="unbroken"), 1e-12)
    assert "Resuming from the checkpoint at t = 0.5" in Path("out/run.log").read_text()


def test_a_damaged_checkpoint_does_not_count_as_a_generation():
    stop_after(12, CASE)
    change("fields/psi")("out/checkpoints/checkpoint_000003.h5")
    stop_after(1, CASE)
    assert sorted(path.stem[-1] for path in Path("out/checkpoints").iterdir()) == ["2", "4"]


@pytest.mark.mpirun
def test_with_no_sound_checkpoint_nothing_is_touched(capsys):
    stop_after(12, CASE)
    truncate("out/checkpoints/checkpoint_000003.h5")
    change("fields/psi")("out/checkpoints/checkpoint_000002.h5")
    assert "No sound checkpoint is left" in refusal(command_line(CASE), capsys)
    done = command_on_ranks(3, command_line(CASE))
    assert (done.returncode, done.stderr.count("add --fresh")) == (2, 1)


@pytest.mark.long
def test_no_flipped_bit_is_read_as_data():
    chance = np.random.default_rng(0)
    with problem_of(cases.transport()) as problem:
        grid, path, state = problem.grid, Path("checkpoint.h5"), problem.truth.state
        write_checkpoint(path, grid, {"step": 7}, {"psi": state}, {"history/time": [0.0, 0.5]})
        sound, noticed = path.read_bytes(), 0
        for offset in chance.choice(len(sound), 400, replace=False):
            path.write_bytes(sound)
            flip_a_bit(path, offset)
            try:
                read_fields(path, grid, {"psi": (psi := grid.spectral())})
                found = read_header(path)["step"], read_arrays(path)["history/time"].tolist()
            except Damaged:
                noticed += 1
            else:
                assert found == (7, [0.0, 0.5])
                assert np.array_equal(psi, state)
    assert 0 < noticed < 400, "some bits are padding"


@pytest.mark.long
@pytest.mark.parametrize("damage", [truncate, flip_a_bit, os.remove])
@pytest.mark.parametrize(
    ("steps", "name", "first_stage"),
    [(40, "stage_002.tape", 1), (32, "stage_002_start.h5", 1), (32, "stage_002.tape", 1)],
)
def test_a_stage_makes_a_lost_tape_or_start_again(damage, steps, name, first_stage):
    case = cases.transport(method=cases.passes(3, 0.2), output={"snapshot_every": 0.25})
    stop_after(steps, case)
    damage(f"out/checkpoints/{name}")
    with counting_steps() as taken:
        stop_after(5, case)
        run(case)
    assert min(taken) == (first_stage, 4)
    run(case, out="unbroken")
    assert_same_folder("out", "unbroken")


@pytest.mark.mpirun
@pytest.mark.parametrize(
    ("event", "code", "message"),
    [
        ("exception", 1, "ZeroDivisionError: planted"),
        ("full disk", 1, "No space left"),
        ("NaN", 3, "The estimate blew up by t = 0.75"),
    ],
)
def test_a_fault_on_one_rank_ends_all_and_spares_the_checkpoint(event, code, message):
    ranks = 3 if event != "full disk" or has_parallel_hdf5() else 1
    done = planted(event, 15 if event == "NaN" else 12, command_line(CASE), ranks)
    assert (done.returncode, done.stderr.count(message)) == (code, 1)
    assert not Path("out/result.h5").exists()
    with counting_steps() as taken:
        assert_same(run(CASE), run(CASE, out="unbroken"), 1e-12)
    assert taken[0] == (0, 10)


# Fill a small file system but for $1 kB, run the other arguments, and bring out what is left.
ON_A_FULL_DISK = """
mount -t tmpfs -o size=4m none disk && cp -r out disk || exit 77
head -c $(($(df -k --output=avail disk | tail -1) - $1))K /dev/zero >disk/filler
shift && "$@"
status=$?
rm -r out && cp -r disk/out . && exit $status
"""


@pytest.mark.mpirun
@pytest.mark.parametrize(
    ("method", "writer", "room"),
    [
        ("nudging", "parallel", 0),
        ("nudging", "parallel", 12),
        ("nudging", "rank0", 16),
        ("passes", "parallel", 12),
    ],
)
def test_a_disk_that_is_really_full(method, writer, room):
    Path("disk").mkdir()
    private = ["unshare", "--mount", "--map-root-user"]
    trial = [*private, "mount", "-t", "tmpfs", "none", "disk"]
    if not shutil.which("unshare") or subprocess.run(trial, capture_output=True).returncode:
        pytest.skip("no small file system can be mounted here")
    case = CASE | {"method": cases.passes(3, 0.2)} if method == "passes" else CASE
    stop_after(7, case)
    command = ["mpirun", "-n", "2", sys.executable, "-m", "mpirecon"]
    command += command_line(case, out="disk/out")
    done = subprocess.run(
        [*private, "bash", "-c", ON_A_FULL_DISK, "bash", str(room), *command],
        env=os.environ | LAUNCH | {"MPIRECON_WRITER": writer},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (done.returncode, done.stderr.count("No space left")) == (1, 1), done.stderr
    assert "Traceback" not in done.stderr
    assert not list(Path("out").rglob("*.partial"))
    with counting_steps() as taken:
        run(case)
    assert taken[0] == (0, 7)
    assert summary()["status"] == "finished"
    assert_same(read("out/result.h5"), run(case, out="unbroken"), 1e-12)
