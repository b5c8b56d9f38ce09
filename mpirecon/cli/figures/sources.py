"""The panels that show sources by name."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from mpirecon.cli.figures.residuals import plain
from mpirecon.cli.figures.style import GUIDE, colour
from mpirecon.io.outputs.findings import Sources, size_key, strongest, with_error

_MOST_SHOWN = 20


def steady_strengths(axes: Axes, sources: Sources) -> None:
    """The strongest sources by name, each with two standard errors and its figures."""
    word, shown = size_key(sources), strongest(sources, _MOST_SHOWN)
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
    unit = plain(f"({sources[0]['unit']})") if "unit" in sources[0] else ""
    some = f", {len(shown)} of {len(sources)}" * (len(shown) < len(sources))
    axes.set(
        xlabel=f"{word} {unit}".strip() + ", with bars of 2 standard errors" * bool(errors.any())
    )
    axes.set(title=f"{word.title()}s{some}", ylim=(len(shown) - 0.5, -0.5))


def names_on_map(axes: Axes, sources: Sources, coordinates: Sequence[str]) -> None:
    """Write the names of the strongest sources beside their places."""
    for source in strongest(sources, _MOST_SHOWN):
        if all(name in source for name in coordinates):
            x, y = (source[name] for name in coordinates[:2])
            is_right = x > sum(axes.get_xlim()) / 2  # then the name runs left, to stay on the map
            axes.annotate(
                plain(source.get("name", ""), 24),
                (x, y),
                (-7 if is_right else 7, 7),
                ha="right" if is_right else "left",
                textcoords="offset points",
                fontsize="small",
                color="white",
                path_effects=[withStroke(linewidth=2, foreground="black")],
            ).set_in_layout(False)
