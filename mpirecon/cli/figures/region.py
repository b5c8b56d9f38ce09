"""The rows of a region's report: the map with the rates, and the readings beside the model."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import FigureBase

from mpirecon.cli.figures import readings, region_maps, sources
from mpirecon.cli.figures.outputs import Outputs
from mpirecon.cli.figures.planes import Planes
from mpirecon.cli.figures.residuals import Residuals, plain
from mpirecon.cli.figures.style import GUIDE, colour
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings.model_time import dates_of
from mpirecon.numerics.jit import Real

_IMAGES_SHOWN, _SENSORS_SHOWN, _RATES_SHOWN = 3, 4, 7
_MOST_POINTS = 1500
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_HEIGHT = 4.6
# A height in inches, and a function that draws on a figure of that height.
Row = tuple[float, Callable[[FigureBase], None]]


def rows(outputs: Outputs, planes: Planes | None) -> dict[str, Row]:
    """By name. There are none unless these are the finished results of a fit in a region."""
    data = outputs.residuals
    if not (data and planes and outputs.fields and outputs.sources and "rates" in outputs.history):
        return {}
    if planes.axes != ["x", "y"]:
        return {}
    plumes = region_maps.read_plumes(outputs.fields, planes)
    data = _above_background(data)

    def overview(figure: FigureBase) -> None:
        left, middle, right = figure.subplots(1, 3, width_ratios=[1.5, 0.85, 0.95])
        height = f", z = {planes.slice_at.place:.4g} m" if planes.slice_at else ""
        title = f"Plumes{_when(planes.time, data)}{height}"
        region_maps.plume_map(left, plumes, outputs.sources, data, title)
        if (outputs.history["rates"] == outputs.history["rates"][-1]).all():
            sources.steady_strengths(middle, outputs.sources)
        else:
            _varying_rates(middle, outputs, data)
        readings.scatter(right, data)
        right.set(
            xlabel=data.label("model − background"), ylabel=data.label("observed − background")
        )

    found: dict[str, Row] = {"map": (_HEIGHT, overview)}
    if data.corners is None:
        return found | {"readings": (_HEIGHT, partial(_records, data=data))}
    width, height = np.diff(plumes.limits).ravel()
    width *= np.cos(np.radians(plumes.limits[1].mean())) if plumes.axis_names[0] == "lon" else 1
    fullest = np.argsort(-np.bincount(data.groups), kind="stable")[:_IMAGES_SHOWN]
    for count, image in enumerate(np.sort(fullest)):
        if len(some := _lowest_layer(data, image)):
            when = _when(data.times[some[0]], data)
            draw = partial(
                region_maps.overpass,
                plumes=plumes,
                sources=outputs.sources,
                data=data,
                rows=some,
                when=when,
            )
            name = "readings" + f"-{count + 1}" * bool(count)
            found[name] = 0.8 + float(np.clip(4.2 * height / width, 1.5, _HEIGHT)), draw
    return found


def _above_background(data: Residuals) -> Residuals:
    """With a power of ten in the unit, if the values would have many zeros."""
    observed, modelled = data.observed - data.background, data.modelled - data.background
    power = 3 * int(np.log10(np.abs(modelled).max() or 1) // 3)
    power *= not 0.05 < np.abs(modelled).max() < 1e4
    scale = f"10{str(power).translate(_SUPERSCRIPTS)} " * bool(power)
    return data._replace(
        observed=observed / 10.0**power,
        modelled=modelled / 10.0**power,
        units=(scale + data.units).strip(),
    )


def _lowest_layer(data: Residuals, image: int) -> np.ndarray:
    some = np.flatnonzero(data.groups == image)
    heights = data.places[some, 2:].sum(axis=1)
    return np.asarray(some[heights == heights.min(initial=np.inf)])


def _varying_rates(axes: Axes, outputs: Outputs, data: Residuals) -> None:
    history = outputs.history
    during = history["time"] >= data.times[0]
    times, rates, errors = (history[name][during] for name in ("time", "rates", "rate_errors"))
    for count, number in enumerate(np.sort(np.argsort(-rates.max(axis=0))[:_RATES_SHOWN])):
        rate, error, when = rates[:, number], 2 * errors[:, number], _time_axis(axes, times, data)
        name = plain(outputs.sources[number].get("name", ""), 24)
        axes.plot(when, rate, color=colour(count), label=name)
        axes.fill_between(when, rate - error, rate + error, color=colour(count), alpha=0.2, lw=0)
    unit = plain(outputs.sources[0].get("unit", ""))
    reach = 1.3 * np.abs(rates).max() or 1
    axes.set(
        title="Rates, with bands of 2 standard errors", ylabel="rate" + f" ({unit})" * bool(unit)
    )
    axes.set_ylim(*np.clip(axes.get_ylim(), -reach, reach))
    axes.legend(fontsize="small")


def _records(figure: FigureBase, data: Residuals) -> None:
    """The sensors that see the most of the plumes, each with its data, model and residual."""
    present = np.unique(data.groups)
    signals = np.bincount(data.groups, data.modelled**2)[present]
    chosen = np.sort(present[np.argsort(-signals)[:_SENSORS_SHOWN]])
    panels = figure.subplots(
        2, len(chosen), sharex=True, sharey="row", height_ratios=[2.2, 1], squeeze=False
    )
    for (top, bottom), sensor in zip(panels.T, chosen, strict=True):
        own = np.flatnonzero((data.groups == sensor) & (data.weights > 0))
        own = own[:: 1 + len(own) // _MOST_POINTS]
        times = _time_axis(bottom, data.times[own], data)
        top.plot(times, data.observed[own], ".", color="0.45", markersize=3, label="observed")
        top.plot(times, data.modelled[own], color=colour(1), linewidth=1.2, label="model")
        top.set_title(plain(data.sensor_names[sensor], 30))
        bottom.plot(times, (data.observed - data.modelled)[own], ".", color=colour(0), markersize=3)
        bottom.axhline(0, color=GUIDE, linewidth=0.8)
    panels[0, 0].set_ylabel(data.label("above background"))
    panels[1, 0].set_ylabel("observed − model")
    panels[0, 0].legend(fontsize="small")


def _time_axis(axes: Axes, times: Real, data: Residuals) -> Any:
    """The times as dates if they are some, and else in hours. It labels the axis to match."""
    if (dates := _dates(times, data)) is None:
        axes.set_xlabel("time (h)")
        return times / 3600
    locator = AutoDateLocator(minticks=3, maxticks=6)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlabel("time (UTC)")
    return dates


def _when(t: float, data: Residuals) -> str:
    dates = _dates(np.array([t]), data)
    if dates is None:
        return f" at t = {t / 3600:.4g} h"
    return f", {dates[0].astype('M8[m]')} UTC".replace("T", " ", 1)


def _dates(times: Real, data: Residuals) -> np.ndarray | None:
    unit, _, epoch = data.time_units.partition(" since ")
    with suppress(ValueError):  # a date that no real calendar has
        if (texts := dates_of(times, TimeUnits(unit, epoch))) is not None:
            return np.array([text.removesuffix("Z") for text in texts], "M8[ms]")
    return None
