"""The Python interface, and the examples in the docs."""

import re
from pathlib import Path

import cases
import numpy as np
import pytest
from helpers import TESTS, assert_same, command_line, mpirun, on_ranks, read, refusal, run

import mpirecon

DOCS = TESTS.parent / "docs"
X, Y = np.meshgrid(np.arange(30) * np.pi / 15, np.arange(25) * np.pi / 12.5, indexing="ij")


def blocks(page):
    return re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


@pytest.mark.mpirun
def test_the_examples_of_the_python_page_run():
    *alone, parallel = blocks("python.md")
    assert len(alone) >= 4
    exec("\n".join(alone), {})
    Path("script.py").write_text(parallel)
    done = mpirun(2, "script.py")
    assert done.returncode == 0, done.stderr


@pytest.mark.long
def test_the_function_of_the_tails_page_is_a_tail():
    (source,) = blocks("tails.md")
    Path("my_module.py").write_text(source)
    tail = {"kind": "python", "function": "my_module:tail", "rank": 3}
    truth = {"random": {"band": [1, 3]}, "tail": tail}
    case = cases.transport(truth=truth, tail=tail, time={"end": 15.0})
    assert run(case)["force_error"][-1] < 1e-8
    assert run(case, "tail.kind=none", out="none")["force_error"][-1] > 1e-3


def test_the_docs_name_all_that_is_public():
    page = (DOCS / "python.md").read_text()
    assert [name for name in mpirecon.__all__ if f"`{name}" not in page] == []
    assert all(hasattr(mpirecon, name) for name in mpirecon.__all__)


@pytest.mark.long
def test_arrays_stand_for_formulas():
    written = cases.transport(velocity={"formula": ["sin(y)", "cos(x)"]}, guess={"force": "cos(x)"})
    arrays = cases.transport(
        velocity={"formula": np.array([np.sin(Y), np.cos(X)])}, guess={"force": np.cos(X)}
    )
    arrays["truth"]["initial"] = 1 + np.cos(X) * np.sin(2 * Y) + 0.3 * np.sin(7 * X)
    arrays["truth"]["amplitudes"] = np.array([1.0, 0.6, -0.2])
    arrays["model"]["grid"] = (np.int64(30), 25)
    arrays["tail"]["patterns"][2] = np.exp(3 * (np.cos(X - 2) + np.cos(Y) - 2))
    assert_same(dict(mpirecon.reconstruct(arrays)), run(written), 1e-13)


@pytest.mark.long
@pytest.mark.parametrize(
    ("case", "name"), [(cases.transport, "state"), (cases.navier_stokes, "velocity")]
)
def test_an_array_stands_for_a_file(case, name):
    stored = read(mpirecon.simulate(case(), "truth").folder / "observations.h5")
    observations = {"modes": 6, "times": stored["time"], "values": stored[name]}
    found = mpirecon.reconstruct(case(observations=observations))
    assert_same(dict(found), run(case(), "observations.file=truth"), 1e-13)


@pytest.mark.long
def test_a_run_resumes_only_with_the_same_arrays(capsys):
    case = cases.transport(guess={"state": np.sin(8 * X)})
    with pytest.raises(mpirecon.Stopped):
        mpirecon.reconstruct(case, "out", wall_time=1e-3)
    with pytest.raises(mpirecon.BadInput, match="no finished run"):
        mpirecon.Result("out")
    with pytest.raises(mpirecon.BadInput, match=r"differs in guess\.state"):
        mpirecon.reconstruct(case | {"guess": {"state": np.sin(7 * X)}}, "out")
    assert_same(dict(mpirecon.reconstruct(case, "out")), dict(mpirecon.reconstruct(case)))
    assert "a Python script passed in" in refusal(command_line("out/case.toml", out="b"), capsys)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"guess": {"state": X.T}}, r"shape \(25, 30\)"),
        ({"guess": {"state": X + 1j}}, "complex128"),
        ({"guess": {"state": X * np.nan}}, "not finite"),
        ({"guess": {"state": lambda x, y: x}}, "guess.state should be"),
        ({"velocity": {"formula": [np.sin(X), "0"]}}, "not divergence-free"),
        ({"observations": {"modes": 6, "times": [0, 0], "values": [X, X]}}, "increasing"),
        ({"observations": {"modes": 6, "times": [0, 1], "values": X}}, "an axis of time"),
        ({"observations": {"modes": 6, "times": [0, 1], "values": [X, X[1:]]}}, "uneven"),
        ({"observations": {"modes": 6, "values": X}}, "needs a time series"),
    ],
)
def test_a_wrong_array_is_bad_input(sections, message):
    with pytest.raises(mpirecon.BadInput, match=message):
        mpirecon.reconstruct(cases.transport(**sections), "out")
    assert not Path("out").exists()


def test_a_quiet_run_still_warns_and_its_scratch_goes_with_it(capsys):
    result = mpirecon.reconstruct(cases.transport(), quiet=True)
    said, folder = capsys.readouterr(), result.folder
    assert (said.out, said.err.splitlines()[0]) == ("", f"Warning: {result.warnings[0]}")
    del result
    assert not folder.exists()


@pytest.mark.mpirun
def test_communicators_of_the_callers_own():
    on_ranks(3, "api.py")
