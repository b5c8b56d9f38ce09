"""`mpirecon sweep`."""

import csv
from pathlib import Path

import cases
import pytest
from helpers import command_line, command_on_ranks, counting_steps, refusal, run, summary

from mpirecon import cli


def sweep(*varied, more=()):
    words = command_line(cases.transport(), command="sweep")
    return [*words, *(f"--vary={each}" for each in varied), *more]


def rows(out="out"):
    with Path(out, "sweep.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.mpirun
@pytest.mark.parametrize(("ranks", "more", "each"), [(3, [], {1}), (5, ["--ranks=2"], {2, 3})])
def test_every_combination_is_a_row_whatever_becomes_of_it(ranks, more, each):
    words = sweep("observations.modes=4,6,40", "method.rates=[3, 4],[200,200]", more=more)
    done = command_on_ranks(ranks, words)
    assert done.returncode == 0, done.stderr
    assert [row["status"] for row in rows()] == ["finished", "diverged"] * 2 + ["refused"] * 2
    assert "Lower it to" in rows()[-1]["warnings"]
    assert {summary(f"out/{row['folder']}")["ranks"] for row in rows()[:4]} == each
    alone = run(cases.transport(), out="alone")["force_error"][-1]
    assert float(rows()[2]["force_error"]) == pytest.approx(alone, rel=1e-9)
    assert Path("out/sweep.png").exists()


@pytest.mark.long
def test_it_resumes_and_grows_without_repeating_a_step():
    with counting_steps() as taken:
        assert cli.main(sweep("observations.modes=4,5", more=["--wall-time=0.001s"])) == 99
        assert [row["status"] for row in rows()] == ["stopped", "waiting"]
        assert cli.main(sweep("observations.modes=4,5")) == 0
        assert cli.main(sweep("observations.modes=6,4,5")) == 0
    assert len(taken) == 3 * 20
    assert [row["status"] for row in rows()] == ["finished"] * 3


@pytest.mark.long
def test_formulas_stay_text():
    assert cli.main(sweep("truth.initial=-max(sin(x), 0),-1")) == 0
    assert [row["truth.initial"] for row in rows()] == ["'-max(sin(x), 0)", "-1"]


@pytest.mark.long
def test_another_case_does_not_replace_its_table(capsys):
    assert cli.main(sweep("observations.modes=4")) == 0
    before = rows()
    assert cli.main(sweep("observations.modes=4", more=["--set=model.decay=1"])) == 2
    assert "--fresh" in capsys.readouterr().err
    assert rows() == before


@pytest.mark.parametrize(
    ("varied", "more", "message"),
    [
        (["observations.modes"], [], "KEY=A,B,C"),
        (["method.rates=[1,2],[3"], [], "KEY=A,B,C"),
        (["observations.modes=4,six"], [], "should be a whole number"),
        (["observation.modes=4"], [], "Did you mean 'observations'"),
        (["time.end=1", "time.end=2"], [], "one key twice"),
        ([f"model.{k}={','.join(map(str, range(101)))}" for k in ("decay", "drag")], [], "limit"),
        (["time.end=1"], ["--ranks=2"], "--ranks 2"),
        (["time.end=1"], ["--only=1"], "no combination 1"),
        (["time.end=1"], ["--tasks=4"], "Add --submit"),
    ],
)
def test_refusals(varied, more, message, capsys):
    assert message in refusal(sweep(*varied, more=more), capsys)
