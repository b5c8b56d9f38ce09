"""`mpirecon scaling`. No test here depends on how long a step takes."""

import csv
import math
import subprocess
from pathlib import Path

import cases
import pytest
from helpers import command_line, command_on_ranks, refusal, saved
from hypothesis import given
from hypothesis import strategies as st

from mpirecon import cli
from mpirecon.cli.nodes import Node
from mpirecon.cli.scaling.series import Point, both_series, rank_counts, scaled_grid
from mpirecon.cli.scaling.study import tabulate
from mpirecon.cli.scaling.timing import Timing
from mpirecon.io.outputs.files import is_our_figure


def table(out="out"):
    with Path(out, "scaling.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("running", "on_a_node", "counts"),
    [(1, 1, [1]), (6, 6, [1, 2, 4, 6]), (60, 12, [1, 2, 4, 8, 12, 24, 48, 60])],
)
def test_the_counts_double_within_a_node_and_then_by_whole_nodes(running, on_a_node, counts):
    assert rank_counts(None, running, on_a_node) == counts


@pytest.mark.long
@given(st.lists(st.integers(256, 4096), min_size=2, max_size=3), st.floats(1 / 64, 1))
def test_a_scaled_grid_has_the_points_and_proportions_that_were_asked_for(shape, factor):
    scaled = scaled_grid(tuple(shape), factor)
    assert math.prod(scaled) == pytest.approx(factor * math.prod(shape), rel=0.12)
    assert scaled == pytest.approx([n * factor ** (1 / len(shape)) for n in shape], rel=0.2)


def test_speedup_and_efficiency_count_from_the_first_point_that_ran():
    series = both_series((64, 64), [1, 4, 16])
    seconds = {(1, 64): None, (4, 64): 8, (16, 64): 4, (1, 16): 1, (4, 32): 1.25}
    timings = {Point(ranks, (n, n)): Timing(each) for (ranks, n), each in seconds.items()}
    rows = tabulate(series, timings, [Node(f"n{n}", 4 * n, 4) for n in range(4)])
    assert [(row.nodes, row.grid, row.speedup, row.efficiency) for row in rows] == [
        (1, "64 x 64", None, None),
        (1, "64 x 64", 1, 1),
        (4, "64 x 64", 2, 0.5),
        (1, "16 x 16", 1, 1),
        (1, "32 x 32", 3.2, 0.8),
        (4, "64 x 64", 4, 0.25),
    ]


@pytest.mark.mpirun
def test_a_study_writes_both_series_and_says_what_could_not_run():
    case = cases.transport(method=cases.passes(2, 0.2))
    done = command_on_ranks(3, command_line(case, "model.grid=[30, 30]", command="scaling"))
    assert done.returncode == 0, done.stderr
    assert [(row["series"], row["ranks"], bool(row["seconds_per_step"])) for row in table()] == [
        *(("strong", ranks, True) for ranks in "123"),
        *(("weak", ranks, ranks != "1") for ranks in "123"),
    ]
    assert "observations.modes" in table()[3]["note"]
    assert done.stdout.count("Not run") == done.stdout.count("Efficiency") == 1
    assert sorted(path.name for path in Path("out").iterdir()) == ["scaling.csv", "scaling.png"]
    assert is_our_figure(Path("out/scaling.png"))


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--ranks=1,2", "to the 1 that"),
        ("--ranks=1,,2", "not a whole number"),
        ("--steps=0", "not a whole number"),
        ("--nodes=2", "Add --submit"),
        ("--out=.", "not ours to replace"),
    ],
)
def test_what_a_study_refuses(option, words, capsys):
    Path("scaling.csv").write_text("my own\n")
    assert words in refusal(["scaling", saved(cases.transport()), option], capsys)


def test_a_job_gets_whole_nodes_and_a_grid_for_all_its_ranks(capsys):
    assert cli.main(["scaling", "--print", "--nodes=2", "--tasks=64", "--launcher=echo"]) == 0
    script = capsys.readouterr().out
    assert "#SBATCH --exclusive" in script
    launched = subprocess.run(["bash", "-c", script], capture_output=True, text=True).stdout
    assert "mpirecon scaling --out=" in launched
    assert "model.grid=[256, 256, 256]" in launched
