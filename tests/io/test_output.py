"""What a run leaves in its folder, and what it will not replace."""

import codecs
import shutil
import tomllib
from pathlib import Path

import cases
import numpy as np
import pytest
import tomli_w
import xarray
from helpers import assert_same, command_line, error, read, refusal, run, summary

from mpirecon import cli


@pytest.mark.parametrize(
    ("case", "dimensions"),
    [
        (
            cases.transport_3d(method=cases.sieve(2, 0.5)),
            {"force": "x y z", "amplitudes": "time pattern", "stage_force_error": "stage"},
        ),
        (
            cases.navier_stokes(),
            {"force": "component x y", "force_curl": "x y", "state": "x y", "force_error": "time"},
        ),
    ],
)
def test_xarray_opens_a_result_with_named_dimensions(case, dimensions):
    run(case)
    with xarray.open_dataset("out/result.h5") as result:
        assert {name: " ".join(result[name].dims) for name in dimensions} == dimensions
        assert {variable.dtype for variable in result.data_vars.values()} == {np.dtype(float)}
        assert result.attrs["format_version"] == summary()["format_version"] == 1
        assert result.time[-1] == summary()["time"] == 1
        assert result.force_error[-1] == summary()["force_error"]


@pytest.mark.parametrize("case", [cases.transport(), cases.navier_stokes()])
def test_the_reported_errors_are_those_of_the_stored_fields(case):
    result, truth = run(case), run(case, command="simulate", out="truth")
    for name in ("force", "state"):
        assert summary()[f"{name}_error"] == pytest.approx(error(result[name], truth[name]))
    assert result["force_rms"][-1] ** 2 * result["state"].size == pytest.approx(
        np.sum(result["force"] ** 2)
    )


def test_history_and_snapshots_come_at_their_times():
    result = run(cases.transport(output={"history_every": 0.3, "snapshot_every": 0.5}))
    assert result["time"] == pytest.approx([0, 0.3, 0.6, 0.9, 1])
    snapshots = [read(path) for path in sorted(Path("out/snapshots").iterdir())]
    assert [snapshot["time"].item() for snapshot in snapshots] == [0, 0.5, 1]
    assert snapshots[-1].keys() == result.keys()
    assert np.array_equal(snapshots[-1]["force"], result["force"])


@pytest.mark.long
def test_the_stored_case_is_complete_and_repeats_the_run():
    first = run(cases.transport(method={"name": "sieve"}, time={"end": 1.0}))
    stored = tomllib.loads(Path("out/case.toml").read_text())
    assert stored["method"].keys() == {"name", "gain", "stages", "increment", "schedule"}
    assert stored["time"]["step"] == 1 / summary()["steps"]
    assert error(run("out/case.toml", out="again")["force"], first["force"]) < 1e-13


@pytest.mark.long
def test_another_cases_results_need_fresh(capsys):
    run(cases.transport(output={"snapshot_every": 0.5}))
    other = command_line(cases.transport(), "model.decay=0.2")
    assert "differs in model.decay" in refusal(other, capsys)
    assert "`mpirecon run`" in refusal(["simulate", *other[1:]], capsys)
    Path("out/snapshots/notes.txt").write_text("mine")
    assert cli.main([*other, "--fresh"]) == 0
    assert [path.name for path in Path("out/snapshots").iterdir()] == ["notes.txt"]


@pytest.mark.long
def test_a_diverged_run_can_be_mended_in_place():
    case = cases.transport(output={"checkpoint_every": 0.05})
    assert cli.main(command_line(case, "method.rates=[90, 90]")) == 3
    assert any(Path("out/checkpoints").iterdir())
    assert_same(run(case), run(case, out="clean"))
    assert summary()["status"] == "finished"


def test_a_users_own_files_are_never_replaced(capsys):
    Path("case.toml").write_text(tomli_w.dumps(cases.transport()))
    assert "case.toml was not written" in refusal(
        ["run", "case.toml", "--out=.", "--fresh"], capsys
    )


def test_a_run_never_removes_its_own_input(capsys):
    run(cases.transport(), command="simulate")
    arguments = command_line(cases.transport(), "observations.file=out/observations.h5")
    assert "This run reads" in refusal([*arguments, "--fresh"], capsys)


@pytest.mark.mpirun
def test_odd_characters_in_a_folders_name_stay_text():
    folder = "my 'résultats': [1] $HOME; " + "x" * 200
    assert run(cases.transport(), out=folder, ranks=2)["time"][-1] == 1


@pytest.mark.long
@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace('"nudging"', '"Nudging"').replace("= 6\n", "= 6.0\n").encode(),
    ],
)
def test_a_case_file_as_editors_save_it(encode):
    Path("saved.toml").write_bytes(encode(tomli_w.dumps(cases.transport())))
    assert error(run("saved.toml")["force"], run(cases.transport(), out="plain")["force"]) < 1e-13


@pytest.mark.parametrize(
    ("setting", "key"),
    [
        ('velocity.formula=["sin(y) + 0.1*sin(11*y)", "0"]', "velocity.formula"),
        ("truth={force='sin(29*x)'}", "truth.force"),  # on 30 points, it passes for -sin(x)
        ("truth.initial=x", "truth.initial"),
    ],
)
def test_a_formula_finer_than_the_grid_gets_a_warning(setting, key):
    run(cases.transport(), setting)
    (warning,) = (text for text in summary()["warnings"] if "does not resolve" in text)
    assert f"does not resolve {key}:" in warning


@pytest.mark.long
def test_editing_the_stored_case_does_not_pass_for_the_same_case(capsys):
    run(cases.transport())
    stored = Path("out/case.toml")
    stored.write_text(stored.read_text().replace("decay = 0.1", "decay = 0.2"))
    assert "differs in model.decay" in refusal(command_line(stored), capsys)
    shutil.rmtree("out/checkpoints")
    assert "has been edited" in refusal(command_line(stored), capsys)


@pytest.mark.parametrize(("value", "name"), [("\u00a01", "NO-BREAK SPACE"), ("\u22121", "MINUS")])
def test_a_pasted_lookalike_character_is_named(value, name, capsys):
    Path("pasted.toml").write_text(f"[time]\nend = {value}\n", encoding="utf-8")
    assert name in refusal(["run", "pasted.toml"], capsys)


@pytest.mark.long
def test_only_our_own_half_written_files_are_removed():
    run(cases.transport(output={"snapshot_every": 0.5}))
    ours = [Path("out/result.h5.partial"), Path("out/snapshots/snapshot_000007.h5.partial")]
    ours.append(Path("out/checkpoints/checkpoint_000009.h5.partial"))
    theirs = [Path("out", part, "sets_s1.h5.partial") for part in ("", "snapshots", "checkpoints")]
    for path in (*ours, *theirs):
        path.write_text("half")
    assert cli.main([*command_line(cases.transport(), "method.rates=[90, 90]"), "--fresh"]) == 3
    assert set(Path("out").rglob("*.partial")) == set(theirs)
