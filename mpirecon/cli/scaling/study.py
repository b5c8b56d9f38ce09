"""A scaling study, and its table: scaling.csv, scaling.png and the lines on the screen."""

import csv
import io
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

from mpirecon.cli.nodes import Node, describe_nodes, nodes_of
from mpirecon.cli.scaling.series import Point, both_series, rank_counts
from mpirecon.cli.scaling.timing import Timing, time_on_ranks
from mpirecon.config.case import Case
from mpirecon.config.plan import BuildRequest, make_plan
from mpirecon.errors import BadInput
from mpirecon.io.outputs.files import FORMAT_VERSION, is_our_figure, replace_bytes, writing
from mpirecon.numerics.jit import compile_kernels
from mpirecon.parallel import freeing, on_root, ranks_of_node

_TABLE, _FIGURE = "scaling.csv", "scaling.png"


class Row(NamedTuple):
    """A row of scaling.csv. The speed-up is in grid points a second, against the series' first."""

    series: str
    ranks: int
    nodes: int
    grid: str
    seconds_per_step: float | None
    speedup: float | None
    efficiency: float | None
    note: str
    format_version: int = FORMAT_VERSION


def run_study(
    comm: MPI.Intracomm,
    case: Case,
    counts: Sequence[int] | None,
    steps: int,
    out: Path,
    say: Callable[[str], None],
) -> None:
    """Time both series. Only rank 0 calls `say`."""
    nodes = nodes_of(comm)
    counts = rank_counts(counts, comm.size, nodes[0].ranks)
    shape = make_plan(comm, BuildRequest(case)).case.shape
    series = both_series(shape, counts)
    on_root(comm, lambda: _prepare(out))
    on_root(comm, lambda: say(f"Timing a step on {counts} ranks. Nodes: {describe_nodes(nodes)}"))
    compile_kernels(comm)

    timings: dict[Point, Timing] = {}
    by_node = _ordered_by_node(comm)
    with freeing(by_node.Free):
        # The quickest come first, and each is saved at once, in case the job's time runs out.
        for point in dict.fromkeys([*series["weak"][::-1], *series["strong"][::-1]]):
            scaled = case.changed(model=case.model.changed(grid=list(point.shape)))
            own = case if point.shape == shape else scaled
            timings[point] = time_on_ranks(by_node, point.ranks, own, steps, out)
            rows = tabulate(series, timings, nodes)
            on_root(comm, partial(_save, rows, out))
    on_root(comm, lambda: _conclude(rows, out, say))


def tabulate(
    series: Mapping[str, Sequence[Point]], timings: Mapping[Point, Timing], nodes: Sequence[Node]
) -> list[Row]:
    """A row for each point that has been timed or refused."""
    filled, rows = list(itertools.accumulate(node.ranks for node in nodes)), []
    for name, points in series.items():
        first = None
        for point in filter(timings.__contains__, points):
            seconds, refusal = timings[point]
            speedup = efficiency = None
            if seconds:
                rate = math.prod(point.shape) / seconds
                first_ranks, first_rate = first = first or (point.ranks, rate)
                speedup = rate / first_rate
                efficiency = speedup * first_ranks / point.ranks
            used = 1 + sum(ranks < point.ranks for ranks in filled)
            grid = " x ".join(map(str, point.shape))
            rows.append(Row(name, point.ranks, used, grid, seconds, speedup, efficiency, refusal))
    return rows


def _ordered_by_node(comm: MPI.Intracomm) -> MPI.Intracomm:
    """So that the first ranks fill one node after another, however the launcher placed them."""
    node = ranks_of_node(comm)
    ordered = comm.Split(key=node.bcast(comm.rank))
    node.Free()
    assert isinstance(ordered, MPI.Intracomm)
    return ordered


def _prepare(out: Path) -> None:
    table, figure = out / _TABLE, out / _FIGURE
    with writing(out):
        if table.exists() and b",note,format_version\n" not in table.read_bytes()[:200]:
            raise BadInput(f"{table} is not ours to replace. Choose another --out.")
        if figure.exists() and not is_our_figure(figure):
            raise BadInput(f"{figure} is not ours to replace. Choose another --out.")
        out.mkdir(parents=True, exist_ok=True)


def _save(rows: Sequence[Row], out: Path) -> None:
    if any(row.seconds_per_step for row in rows):  # or an earlier table stays
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([Row._fields, *rows])
        replace_bytes(out / _TABLE, text.getvalue().encode(errors="backslashreplace"))
        with writing(out / _FIGURE):
            (out / _FIGURE).unlink(missing_ok=True)


def _conclude(rows: Sequence[Row], out: Path, say: Callable[[str], None]) -> None:
    from mpirecon.cli.figures.scaling import draw_scaling

    if not any(row.seconds_per_step for row in rows):
        raise BadInput(rows[-1].note)
    say(f"{'Series':8}{'Ranks':>6}{'Nodes':>7}  {'Grid':22}{'s a step':>10}  Speed-up  Efficiency")
    for row in rows:
        figures = f"Not run. {row.note}"
        if row.seconds_per_step:
            figures = f"{row.seconds_per_step:10.3g}{row.speedup:10.2f}{row.efficiency:12.0%}"
        say(f"{row.series:8}{row.ranks:6}{row.nodes:7}  {row.grid:22}{figures}")
    draw_scaling([row._asdict() for row in rows if row.seconds_per_step], out / _FIGURE)
    say(f"The table and its figure are {out / _TABLE} and {_FIGURE}")
