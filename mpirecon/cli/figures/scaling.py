"""The figure of a scaling study: the seconds of a step, and the efficiency, against the ranks."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mpirecon.cli.figures.style import GUIDE, MARKERS, colour, new_figure, save


def draw_scaling(rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    """`rows` are those of scaling.csv that were timed."""
    figure = new_figure(11, 4.8)
    of_time, of_efficiency = figure.subplots(1, 2, sharex=True)
    for number, name in enumerate(dict.fromkeys(row["series"] for row in rows)):
        own = [row for row in rows if row["series"] == name]
        ranks, seconds, efficiency = (
            np.array([row[key] for row in own])
            for key in ("ranks", "seconds_per_step", "efficiency")
        )
        grids = " to ".join(dict.fromkeys([own[0]["grid"], own[-1]["grid"]]))
        style = {"marker": MARKERS[number], "color": colour(number)}
        of_time.plot(ranks, seconds, label=f"{name}: {grids}", **style)
        of_time.plot(ranks, seconds * efficiency, "--", color=GUIDE, label="ideal" * (number > 0))
        of_efficiency.plot(ranks, 100 * efficiency, **style)
    of_efficiency.axhline(100, linestyle="--", color=GUIDE)

    nodes = {row["ranks"]: row["nodes"] for row in rows}
    labels = [f"{ranks}\n{count}" for ranks, count in nodes.items()]
    of_time.set(xscale="log", yscale="log", ylabel="seconds a step")
    of_efficiency.set(ylabel="parallel efficiency, %", ylim=(0, None))
    for axes in (of_time, of_efficiency):
        axes.set_xticks(list(nodes), labels, fontsize="small")
        axes.set_xticks([], minor=True)
        axes.set_xlabel("ranks, and nodes below them")
    figure.legend(loc="outside lower center", ncols=3)
    save(figure, path)
