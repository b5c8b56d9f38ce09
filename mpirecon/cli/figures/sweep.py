"""One figure of a sweep's table: a measure against the first key, with a line for the others."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mpirecon.cli.figures.style import MARKERS, colour, new_figure, save

_MEASURES = ("force_error", "unexplained", "mismatch")
_MOST_IN_LEGEND = 20


def draw_sweep(keys: Sequence[str], rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    """Draw the first measure that the rows have. `keys` are the varied keys of the case."""
    measure = next((name for name in _MEASURES if any(row.get(name) for row in rows)), _MEASURES[0])
    labels = list(dict.fromkeys(row[keys[0]] for row in rows))
    figure = new_figure(9, 5.5)
    axes, places = figure.subplots(), _numbers(labels) or range(len(labels))
    place = dict(zip(labels, places, strict=True))
    lines = defaultdict(list)
    for row in sorted(rows, key=lambda row: place[row[keys[0]]]):
        lines[", ".join(f"{key} = {row[key]}" for key in keys[1:])].append(row)

    for number, (label, own) in enumerate(lines.items()):
        x = np.array([place[row[keys[0]]] for row in own])
        y = [row.get(measure) or np.nan if row["status"] == "finished" else np.nan for row in own]
        style = MARKERS[number % len(MARKERS)] + "-" * bool(_numbers(labels))
        shown = label[:60] if number < _MOST_IN_LEGEND else ""
        axes.plot(x, y, style, color=colour(number), label=shown)
        lost = x[[row["status"] == "diverged" for row in own]]
        top = axes.get_xaxis_transform()
        axes.plot(lost, np.full(len(lost), 0.97), "x", color=colour(number), transform=top)
    if any(row["status"] == "diverged" for row in rows):
        axes.plot([], [], "kx", label="blew up")

    if min(places) > 0 and max(places) >= 20 * min(places):
        axes.set_xscale("log")
    axes.set(yscale="log", ylabel=measure.replace("_", " "))
    axes.set_xticks(places, [each[:24] for each in labels], parse_math=False)
    axes.tick_params("x", which="minor", bottom=False, labelbottom=False)
    axes.set_xlabel(keys[0], parse_math=False)
    if axes.get_legend_handles_labels()[0]:
        for text in figure.legend(
            loc="outside lower center", ncols=2, fontsize="small"
        ).get_texts():
            text.set_parse_math(False)
    save(figure, path)


def _numbers(labels: Sequence[str]) -> list[float] | None:
    try:
        return [float(label) for label in labels]
    except ValueError:
        return None
