"""What released versions have stored must open for ever. Never write these files again."""

import shutil

import pytest
import xarray
from helpers import DATA, assert_same, counting_steps, read, run

STORED = DATA / "format-1"
CASE = STORED / "case.toml"


@pytest.mark.parametrize(
    ("name", "command", "settings", "first_step"),
    [
        ("passes", "run", ["method.schedule=passes"], (1, 4)),
        ("lockstep", "run", [], (0, 4)),
        ("nudging", "run", ["method.name=nudging"], (0, 4)),
        ("simulate", "simulate", [], (0, 4)),
    ],
)
def test_a_checkpoint_resumes(name, command, settings, first_step):
    shutil.copytree(STORED / name, "out")
    with counting_steps() as taken:
        resumed = run(CASE, *settings, command=command)
    assert taken[0] == first_step
    unbroken = run(CASE, *settings, command=command, out="unbroken")
    # Its history has NaN for what the checkpoint's release did not record.
    for added in {"edge_energy", "feedback", "unexplained", "amplitude_errors"} & set(resumed):
        resumed[added], unbroken[added] = resumed[added][-2:], unbroken[added][-2:]
    unbroken.pop("force_change", None)
    assert_same({name: resumed[name] for name in unbroken}, unbroken, 1e-12)


def test_a_result_opens_and_is_what_we_compute_now():
    with xarray.open_dataset(STORED / "finished-0.1/result.h5") as result:
        assert result.force.dims == ("component", "x", "y")
    stored, now = read(STORED / "finished-0.1/result.h5"), run(CASE)
    assert_same({name: now[name] for name in stored}, stored, 1e-12)


def test_a_folder_without_checkpoints_is_computed_again():
    shutil.copytree(STORED / "finished-0.1", "out")
    assert run(CASE, "time.end=0.8")["time"][-1] == 0.8


def test_stored_observations_are_read():
    run(CASE, command="simulate", out="truth")
    old = run(CASE, f"observations.file={STORED / 'simulated-0.1'}", out="old")
    assert_same(old, run(CASE, "observations.file=truth"), 1e-12)
