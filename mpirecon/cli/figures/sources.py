"""The panels that show sources by name."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from mpirecon.cli.figures.residuals import plain
from mpirecon.cli.figures.style import GUIDE, colour

# The rows of sources.csv.
Sources = Sequence[Mapping[str, Any]]
_MOST_SHOWN = 20


def steady_strengths(axes: Axes, sources: Sources) -> None:
    """The strongest sources by name, each with two standard errors and its figures."""
    word = "rate" if "rate" in sources[0] else "strength"
    shown = _strongest(sources, word)
    values, errors = (np.array([each.get(key, 0.0) for each in shown]) for key in (word, "error"))
    rows = np.arange(len(shown))
    axes.barh(rows, values, 0.6, color=colour(5))
    # The error of a source that the data do not determine would set the scale.
    reach = np.minimum(2 * errors, 2 * np.abs(values).max())
    axes.errorbar(values, rows, xerr=reach, fmt="none", color="black", capsize=3)
    axes.axvline(0, color=GUIDE, linewidth=0.8)
    axes.set_yticks(rows, [plain(each.get("name", ""), 24) for each in shown])
    figures = list(map(with_error, values, errors))
    axes.secondary_yaxis("right").set_yticks(rows, figures, fontsize="small")
    unit = plain(f" ({sources[0]['unit']})") if "unit" in sources[0] else ""
    some = f", {len(shown)} of {len(sources)}" * (len(shown) < len(sources))
    axes.set(
        xlabel=f"{word} {unit}".strip() + ", with bars of 2 standard errors" * bool(errors.any())
    )
    axes.set(title=f"{word.title()}s{some}", ylim=(len(shown) - 0.5, -0.5))


def with_error(value: float, error: float) -> str:
    """Both to the error's second digit, as in "1.0096 ± 0.0063"."""
    decimals = 1 - math.floor(math.log10(error)) if 0 < error < math.inf else None
    if decimals is not None and 0 <= decimals <= 6 and abs(value) < 1e6:
        return f"{value:.{decimals}f} ± {error:.{decimals}f}"
    return f"{value:.5g}" + f" ± {error:.2g}" * (error > 0)


def names_on_map(axes: Axes, sources: Sources, coordinates: Sequence[str]) -> None:
    """Write the names of the strongest sources beside their places."""
    word = "rate" if sources and "rate" in sources[0] else "strength"
    for source in _strongest(sources, word):
        if all(name in source for name in coordinates):
            axes.annotate(
                plain(source.get("name", ""), 24),
                (source[coordinates[0]], source[coordinates[1]]),
                (7, 7),
                textcoords="offset points",
                fontsize="small",
                color="white",
                path_effects=[withStroke(linewidth=2, foreground="black")],
            ).set_in_layout(False)


def _strongest(sources: Sources, word: str) -> Sources:
    order = np.argsort([-abs(source.get(word, 0.0)) for source in sources])
    return [sources[number] for number in np.sort(order[:_MOST_SHOWN])]
