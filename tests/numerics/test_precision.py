"""model.precision = "single": what it reaches, what it stores, and what it admits to."""

from pathlib import Path

import cases
import h5py
import numpy as np
import pytest
from helpers import command_line, error, on_mpirun, refusal, run, stop_after, summary, warnings

from mpirecon import examples

SINGLE = "model.precision=single"


@pytest.mark.long
@pytest.mark.parametrize("name", examples.paths())
def test_every_example_takes_the_same_steps_in_single_precision(name):
    # Its first search for point sources meets only round-off, and a later one mends that.
    steps, fields = 200 if name == "harbour" else 3, []
    for out, settings in [("double", []), ("single", [SINGLE])]:
        stop_after(steps, name, *settings, out=out)
        with h5py.File(max(Path(out).glob("checkpoints/*.h5"))) as file:
            assert {each.dtype for each in file["fields"].values()} == {np.dtype(float)}
            fields.append(np.concatenate([each[...].ravel() for each in file["fields"].values()]))
    assert 0 < error(fields[1], fields[0]) < 1e-4


@pytest.mark.long
@pytest.mark.parametrize(("name", "ranks"), [("plumes", None), on_mpirun("turbulence", 2)])
def test_a_twin_reaches_1e_5(name, ranks):
    result = run(name, SINGLE, ranks=ranks)
    assert result["force"].dtype == float
    assert 1e-9 < summary()["force_error"] < 1e-5
    assert warnings() == []


@pytest.mark.long
@pytest.mark.parametrize(("first", "then"), [([SINGLE], []), ([], [SINGLE])])
def test_a_run_resumes_in_the_other_precision(first, then, capsys):
    stop_after(7, cases.navier_stokes(), "time.end=1", *first)
    resumed = run(cases.navier_stokes(), "time.end=1", *then)
    assert "Resuming" in capsys.readouterr().out
    whole = run(cases.navier_stokes(), "time.end=1", out="whole")
    assert 0 < error(resumed["force"], whole["force"]) < 1e-5


def test_a_finished_run_does_not_pass_for_one_in_the_other_precision(capsys):
    run(cases.transport(), "time.end=0.2", SINGLE)
    arguments = command_line(cases.transport(), "time.end=0.2")
    assert "finished in the other precision" in refusal(arguments, capsys)


@pytest.mark.long
def test_the_verdict_names_round_off_under_a_large_background():
    settings = ["plumes", "truth.initial=1e5", "model.decay=0", "model.grid=[48, 48]"]
    run(*settings, out="double")
    run(*settings, SINGLE)
    assert summary("double")["force_error"] < 1e-3 < summary()["force_error"]
    assert warnings()[0].startswith("Single precision is too coarse")
    assert not any("precision" in text for text in warnings("double"))
