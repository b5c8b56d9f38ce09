"""Maps of a region: its plumes with the wind, and an overpass beside the model."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import FigureBase
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mpirecon.cli.figures.planes import Planes
from mpirecon.cli.figures.residuals import Residuals, plain
from mpirecon.cli.figures.style import SIGNED
from mpirecon.io.outputs.findings import Sources
from mpirecon.numerics.jit import Real

_PLUMES = "YlOrBr"
_NO_DATA = "0.85"
_MOST_NAMES, _MOST_CELLS = 20, 200_000
_MASSES = {"kg": 1.0, "g": 1e3, "mg": 1e6, "µg": 1e9, "ng": 1e12}
_HALO = [withStroke(linewidth=2.5, foreground="white")]


class Plumes(NamedTuple):
    """The model's tracer at one time, on the places (2, x, y), and the given wind then."""

    axis_names: tuple[str, str]
    places: Real
    values: Real
    units: str
    wind_places: Real  # (2, point)
    wind: Real  # (2, point): east and north
    limits: Real  # (2, 2): of the region


def read_plumes(path: Path, planes: Planes) -> Plumes:
    """From a region's result, of which `planes` has a horizontal plane."""
    values = planes.fields["state"]
    with h5py.File(path, "r", locking=False) as file:
        names = ("lon", "lat") if "lon" in file else ("x", "y")
        x, y = (
            np.linspace(0, size - 1, shown).round().astype(int)
            for size, shown in zip(file["state"].shape, values.shape, strict=False)
        )
        if "lon" in file:
            places = np.array([file[name][x][:, y] for name in names])
        else:
            places = np.array(np.meshgrid(file["x"][x], file["y"][y], indexing="ij"))
        arrows = np.array([file[f"wind_{name}"][...] for name in (*names, "east", "north")])
        units = file["state"].attrs.get("units", "")
    # The arrows stand in the middles of equal cells that fill the region.
    half = [np.diff(np.unique(each)).min() / 2 for each in arrows[:2]]
    limits = np.column_stack([arrows[:2].min(axis=1) - half, arrows[:2].max(axis=1) + half])
    return Plumes(names, places, values, units, arrows[:2], arrows[2:], limits)


def plume_map(axes: Axes, plumes: Plumes, sources: Sources, data: Residuals, title: str) -> None:
    """The modelled plumes, with the wind, the sources by name, and any sensors."""
    values, units = _in_handy_units(plumes.values, plumes.units)
    top = float(np.quantile(values, 0.999)) or 1.0
    mesh = axes.pcolormesh(
        *plumes.places, values, cmap=_PLUMES, vmin=0, vmax=max(top, 1e-300), shading="gouraud"
    )
    label = plain("modelled tracer" + f" ({units})" * bool(units))
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.03, 1)), label=label, extend="max")
    if speed := float(f"{np.hypot(*plumes.wind).max():.1g}"):
        arrows = axes.quiver(
            *plumes.wind_places,
            *plumes.wind,
            color="0.35",
            scale=17 * speed,
            width=0.003,
            pivot="mid",
        )
        axes.quiverkey(arrows, 0.97, 1.025, speed, f"wind, {speed:g} m/s", labelpos="W")
    if data.corners is None:
        x, y = np.unique(data.places[:: 1 + len(data.places) // 50_000, :2], axis=0).T
        size = 34 if len(x) <= 100 else 3
        axes.scatter(_near(x, plumes), y, size, "#0072B2", marker="^", lw=0, label="sensors")
        axes.legend(loc="lower left", fontsize="small", handletextpad=0.1)
    _frame(axes, plumes, sources, with_names=True)
    axes.set_title(title, loc="left")


def overpass(
    figure: FigureBase,
    plumes: Plumes,
    sources: Sources,
    data: Residuals,
    rows: np.ndarray,
    when: str,
) -> None:
    """These pixels as observed and as modelled, and the difference, all on one scale."""
    assert data.corners is not None
    rows = rows[:: 1 + len(rows) // _MOST_CELLS]
    observed, modelled, corners = data.observed[rows], data.modelled[rows], data.corners[rows]
    corners[..., 0] = _near(corners[..., 0], plumes)
    size = max(np.quantile(np.abs(each), 0.997) for each in (observed, modelled)) or 1.0
    shown = {
        f"Observed{when}": observed,
        "Model": modelled,
        "Observed − model": observed - modelled,
    }
    panels, norm = figure.subplots(1, 3, sharex=True, sharey=True), Normalize(-size, size)
    for axes, (title, values) in zip(panels, shown.items(), strict=True):
        cells = PolyCollection(
            list(corners), array=values, cmap=SIGNED, norm=norm, edgecolors="face", lw=0.2
        )
        axes.add_collection(cells)
        _frame(axes, plumes, sources, with_names=False)
        axes.set(title=title, facecolor=_NO_DATA)
    label, place = data.label("above background"), panels[-1].inset_axes((1.03, 0, 0.04, 1))
    figure.colorbar(cells, cax=place, label=label, extend="both")


def _frame(axes: Axes, plumes: Plumes, sources: Sources, with_names: bool) -> None:
    """The region's limits, degrees or kilometres at the true aspect, and the sources."""
    first, second = plumes.axis_names
    for source in sorted(sources, key=lambda each: -abs(each.get("rate", 0)))[:_MOST_NAMES]:
        place = source[first], source[second]
        axes.plot(*place, "o", markersize=5, color="black", markerfacecolor="white")
        if with_names:
            # Upwind, where it covers no plume, unless that is off the map.
            east, north = plumes.wind[:, np.hypot(*(plumes.wind_places.T - place).T).argmin()]
            share = (place[0] - plumes.limits[0, 0]) / np.ptp(plumes.limits[0])
            is_right, is_below = share > 0.78 or (east > 0 and share > 0.22), north > 0
            axes.annotate(
                plain(source.get("name", ""), 24),
                place,
                (-6 if is_right else 6, -6 if is_below else 6),
                textcoords="offset points",
                ha="right" if is_right else "left",
                va="top" if is_below else "bottom",
                path_effects=_HALO,
            ).set_in_layout(False)
    axes.set(xlim=plumes.limits[0], ylim=plumes.limits[1])
    if first == "lon":
        axes.set_aspect(1 / np.cos(np.radians(plumes.limits[1].mean())))
        ticks = [_degrees("EW"), _degrees("NS")]
    else:
        axes.set(aspect=1, xlabel="x (km)", ylabel="y (km)")
        ticks = [FuncFormatter(lambda metres, _: f"{metres / 1e3:g}")] * 2
    for axis, formatter in zip((axes.xaxis, axes.yaxis), ticks, strict=True):
        axis.set(major_formatter=formatter, major_locator=MaxNLocator(5, steps=[1, 2, 5, 10]))


def _degrees(sides: Sequence[str]) -> FuncFormatter:
    def text(value: float, _: int) -> str:
        value = round((value + 180) % 360 - 180, 6)
        return f"{abs(value):g}°" + sides[int(value < 0)] * (abs(value) not in (0, 180))

    return FuncFormatter(text)


def _near(first: Real, plumes: Plumes) -> Real:
    """Longitudes, counted as the map counts them."""
    turns = np.round((first - plumes.limits[0].mean()) / 360) * (plumes.axis_names[0] == "lon")
    return np.asarray(first - 360 * turns)


def _in_handy_units(values: Real, units: str) -> tuple[Real, str]:
    amount, _, rest = units.partition("/")
    for name, factor in _MASSES.items() if amount == "kg" else ():
        if values.max() * factor >= 1:
            return values * factor, f"{name}/{rest}"
    return values, units
