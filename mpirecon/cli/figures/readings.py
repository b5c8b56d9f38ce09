"""The panels for sensors and pixels: where they are, and the data beside the model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import FigureBase

from mpirecon.cli.figures.residuals import Residuals, plain
from mpirecon.cli.figures.style import GUIDE, SIGNED, UNSIGNED, colour
from mpirecon.numerics.jit import Integer, Real

_MOST_POINTS = 4000
_MOST_CELLS = 200_000
_SENSORS_SHOWN = 4


def comparison(figure: FigureBase, data: Residuals) -> None:
    """A row of panels: data against model, and sensors' records or the fullest image."""
    if data.corners is None:
        first, *others = figure.subplots(1, 3, width_ratios=[1, 1.5, 1.2])
        records(others[0], data)
        misfit(others[1], data)
    else:
        first, *others = figure.subplots(1, 4)
        image(others, data, int(np.bincount(data.groups, data.weights).argmax()))
    scatter(first, data)


def sensors_on_map(axes: Axes, data: Residuals) -> None:
    """Mark fixed sensors, and the tracks of those that move, on a map whose limits stay."""
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    rows = _some(np.arange(len(data.times)), 50_000)
    stops = np.unique(np.c_[data.groups[rows], data.places[rows, :2]], axis=0)
    has_moved = (np.bincount(sensors := stops[:, 0].astype(int)) > 1)[sensors]
    x, y = stops[has_moved, 1:].T
    axes.scatter(x, y, 3 if len(x) <= 2000 else 0.5, "white", lw=0)
    x, y = stops[~has_moved, 1:].T
    size, edge = (22, 0.6) if len(x) <= 100 else (5 if len(x) <= 2000 else 1, 0)
    axes.scatter(x, y, size, "white", marker="^", edgecolors="black", linewidths=edge)
    axes.set(title=f"{axes.get_title()}, and sensors", **limits)


def coverage_on_map(axes: Axes, data: Residuals) -> None:
    """Put squares on a map whose areas show how many pixels have been read around them."""
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    x, y = data.places.T[:2]
    bins = min(24, max(len(np.unique(x)), len(np.unique(y))))
    counts, x_sums, y_sums = (
        np.histogram2d(x, y, bins, list(limits.values()), weights=weights)[0]
        for weights in (None, x, y)
    )
    seen = counts > 0
    sizes = 3000 / bins**2 * counts[seen] / max(1, counts.max())
    x, y = x_sums[seen] / counts[seen], y_sums[seen] / counts[seen]
    axes.scatter(x, y, sizes, "white", marker="s", alpha=0.6, lw=0)
    axes.set(title=f"{axes.get_title()}, and coverage", **limits)


def scatter(axes: Axes, data: Residuals) -> None:
    """Each reading against the model's value, with the share of the variance that this explains."""
    weights, counted = data.weights, _counted(data)
    for rows, style in ((~counted & (weights > 0), "of little weight"), (counted, "")):
        some = _some(np.flatnonzero(rows))
        shade = "0.75" if style else colour(0)
        axes.scatter(
            data.modelled[some], data.observed[some], 6, shade, lw=0, label=style * bool(rows.any())
        )
    if len(rejected := _some(np.flatnonzero(weights == 0))):
        points = data.modelled[rejected], data.observed[rejected]
        axes.scatter(*points, 18, colour(1), marker="x", label="rejected")
    axes.axline((data.modelled[0],) * 2, slope=1, color=GUIDE, linewidth=0.8)
    spread = np.var(data.observed[counted])
    left = np.mean((data.observed - data.modelled)[counted] ** 2) / spread if spread else np.nan
    title = f"{min(1 - left, 0.9999):.2%}{' or more' * bool(left < 1e-4)} of the variance explained"
    axes.set(xlabel=data.label("model"), ylabel=data.label("observed"))
    axes.set_title(title if spread else "Data against model")
    if not counted.all():
        axes.legend(fontsize="small", loc="upper left")


def records(axes: Axes, data: Residuals) -> None:
    """The sensors whose readings vary the most: dots for the data, and a line for the model."""
    channels = data.groups * len(data.component_names) + data.components
    counts = np.maximum(np.bincount(channels), 1)
    values = np.where(data.weights > 0, data.observed, data.modelled)
    means = np.bincount(channels, values) / counts
    spreads = np.bincount(channels, (values - means[channels]) ** 2) / counts
    present = np.unique(channels)
    for number, channel in enumerate(
        np.sort(present[np.argsort(-spreads[present])[:_SENSORS_SHOWN]])
    ):
        rows = _some(np.flatnonzero(channels == channel), 600)
        sensor, component = divmod(channel, len(data.component_names))
        name = data.sensor_names[sensor] + f", {data.component_names[component]}" * (
            len(data.component_names) > 1
        )
        times, shade = data.times[rows], colour(number)
        axes.plot(times, data.observed[rows], ".", color=shade, markersize=3, alpha=0.6)
        axes.plot(times, data.modelled[rows], color=shade, linewidth=1, label=plain(name, 24))
    axes.set(xlabel=_time_label(data), ylabel=data.label("reading"))
    axes.set_title("Data (dots) and model (lines)")
    axes.legend(fontsize="small", ncols=2)


def misfit(axes: Axes, data: Residuals) -> None:
    """The residuals that counted, against time. They should show no pattern."""
    rows = _some(np.flatnonzero(_counted(data)))
    shades = [colour(group) for group in data.groups[rows]]
    axes.scatter(data.times[rows], (data.observed - data.modelled)[rows], 4, shades, lw=0)
    axes.axhline(0, color=GUIDE, linewidth=0.8)
    axes.set(xlabel=_time_label(data), ylabel=data.label("observed − model"))
    axes.set_title("Residuals, coloured by sensor")


def image(panels: list[Axes], data: Residuals, number: int) -> None:
    """One image as observed and as modelled, and the difference. In 3D, its liveliest layer."""
    assert data.corners is not None
    rows = np.flatnonzero((data.groups == number) & (data.components == 0))
    if data.places.shape[1] == 3:
        heights = data.places[rows, 2]
        rows = max(
            (rows[heights == z] for z in np.unique(heights)[:200]),
            key=lambda r: np.ptp(data.modelled[r]),
        )
    if len(rows := _some(rows, _MOST_CELLS)) == 0:
        return
    observed, modelled = data.observed[rows], data.modelled[rows]
    alike = np.percentile(np.r_[observed, modelled], [0.5, 99.9])
    size = np.percentile(np.abs(observed - modelled), 99.5)
    shown: list[tuple[str, Real, str, Real]] = [
        (f"Observed at t = {data.times[rows[0]]:.6g}", observed, UNSIGNED, alike),
        ("Model", modelled, UNSIGNED, alike),
        ("Observed − model", observed - modelled, SIGNED, np.array([-size, size])),
    ]
    for axes, (title, values, shades, limits) in zip(panels, shown, strict=True):
        cells = PolyCollection(
            list(data.corners[rows]), array=values, cmap=shades, edgecolors="face", lw=0.2
        )
        cells.set_clim(*limits)
        axes.add_collection(cells)
        axes.margins(0)
        axes.autoscale_view()
        is_geographic = data.axis_names[0] == "lon"
        aspect = 1 / np.cos(np.radians(data.places[rows, 1].mean())) if is_geographic else 1
        axes.set(title=title, xlabel=data.axis_names[0], ylabel=data.axis_names[1])
        axes.set(aspect=aspect, facecolor="0.8")
        label = data.label(data.component_names[0])
        bar = axes.figure.colorbar(cells, ax=axes, location="bottom", shrink=0.9, label=label)
        bar.ax.locator_params(nbins=4)


def _counted(data: Residuals) -> np.ndarray:
    """The readings that bear on the result: neither wild ones nor a dropped early record."""
    return np.asarray(data.weights >= 0.01 * np.percentile(data.weights, 90))


def _some(rows: Integer, most: int = _MOST_POINTS) -> Integer:
    """At most so many, drawn at random: every n-th could be of one sensor alone."""
    if len(rows) <= most:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def _time_label(data: Residuals) -> str:
    return plain("time" + f" ({data.time_units})" * bool(data.time_units))
