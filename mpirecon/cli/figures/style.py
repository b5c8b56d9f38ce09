"""What all our figures share."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mpirecon.io.outputs.files import FIGURE_MARK, FORMAT_VERSION, replace_bytes

# Okabe and Ito's colours, and maps that keep their order under every kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vP*X"
SIGNED, UNSIGNED = "RdBu_r", "viridis"
GUIDE = "0.45"


def colour(number: int) -> str:
    """The colour of a chart's line with this number."""
    return COLOURS[number % len(COLOURS)]


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches. pyplot would want a screen, and keep the figure alive."""
    return Figure((width, height), dpi=100, layout="constrained")


def save(figure: Figure, path: Path) -> Path:
    """Write a PNG that is marked as ours, and return its path."""
    data = io.BytesIO()
    print_png: Callable[..., None] = FigureCanvasAgg(figure).print_png  # savefig draws twice
    with warnings.catch_warnings(action="ignore"):  # of letters that the font lacks, and the like
        print_png(data, metadata={"Software": f"{FIGURE_MARK}{FORMAT_VERSION}"})
    replace_bytes(path, data.getvalue())
    return path
