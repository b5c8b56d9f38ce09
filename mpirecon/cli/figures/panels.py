"""The panels of which our figures are made."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.image import AxesImage

from mpirecon.cli.figures.planes import Planes
from mpirecon.cli.figures.residuals import plain
from mpirecon.cli.figures.style import GUIDE, SIGNED, UNSIGNED, colour
from mpirecon.numerics.jit import Real

_MEASURES = {
    "force_error": "force error",
    "state_error": "state error",
    "unexplained": "unexplained by the tail",
    "feedback": "feedback",
    "mismatch": "mismatch",
    "force_noise": "noise in the force",
}
_SPECTRA = {
    "state_spectrum": ("state", colour(2), "-"),
    "force_spectrum": ("force", colour(0), "-"),
    "true_force_spectrum": ("true force", "black", ":"),
    "error_spectrum": ("force error", colour(1), "--"),
}
_MOST_STRENGTHS = 7
# Fields that are compared share a colour scale.
_SCALES = {"observed": "state", "true_force": "force"}


def pictures(planes: Planes) -> dict[str, Real]:
    """The 2D arrays to show, by name and in order, with the force's error if it is known."""
    fields = dict(planes.fields)
    if "true_force" in fields:
        fields["error"] = fields["force"] - fields["true_force"]
    order = ("observed", "state", "force", "true_force", "error")
    return {name: fields[name] for name in order if name in fields}


def fields(figure: FigureBase, frames: list[Planes], modes: int | None) -> dict[str, AxesImage]:
    """Draw the last frame's fields, on colour scales that hold all the frames."""
    planes, shown = frames[-1], [pictures(each) for each in frames]
    state, force = ("vorticity", "curl of force") if planes.is_flow else ("tracer", "source")
    which = "True" if planes.is_truth else "Recovered"
    titles = {
        "observed": f"Observed {state}, |k| ≤ {modes}",
        "state": f"{which} {state}",
        "force": f"{which} {force}",
        "true_force": f"True {force}",
        "error": "Recovered − true",
    }
    images = {}
    for axes, name in zip(figure.subplots(1, len(shown[-1])), shown[-1], strict=True):
        scale = _SCALES.get(name, name)
        alike = [v for each in shown for k, v in each.items() if _SCALES.get(k, k) == scale]
        low, high = min(v.min() for v in alike), max(v.max() for v in alike)
        is_signed = min(-low, high) > 0.15 * max(-low, high) or name == "error"
        limits = (-max(-low, high), max(-low, high)) if is_signed else (low, high)
        images[name] = image = axes.imshow(
            shown[-1][name].T,
            SIGNED if is_signed else UNSIGNED,
            origin="lower",
            extent=planes.extent,
        )
        image.set_clim(*limits)
        axes.set(title=titles[name], xlabel=planes.axes[0], ylabel=planes.axes[1])
        label = state if scale == "state" else force
        bar = figure.colorbar(image, ax=axes, location="bottom", shrink=0.9, label=label)
        bar.ax.locator_params(nbins=4)
    return images


def spectra(axes: Axes, columns: Mapping[str, Real], modes: int | None, round_off: float) -> None:
    """Draw the mean square in each shell of |k| down to round-off, and shade those observed."""
    k = columns["wavenumber"][1:]
    for name, (label, shade, line) in _SPECTRA.items():
        if name in columns:
            axes.plot(k, _positive(columns[name][1:]), line, color=shade, label=label)
    if modes:
        axes.axvspan(1, modes, color="0.92", zorder=0)
        axes.axvline(modes, color=GUIDE, linewidth=1, label=f"N = {modes}")
    axes.set(xscale="log", yscale="log", xlim=(1, max(2, k[-1])), title="Spectra")
    peak = max(columns[name].max() for name in _SPECTRA if name in columns)
    lowest = peak * round_off**2 / len(k)  # round-off spreads over all the shells
    if axes.get_ylim()[0] < lowest:
        axes.set_ylim(lowest, 30 * peak)
    axes.set(xlabel="wavenumber |k|", ylabel="mean square in the shell")
    axes.legend(fontsize="small")


def convergence(axes: Axes, history: Mapping[str, Real]) -> None:
    """Draw errors and residuals against time, and mark where each stage starts."""
    # At the very start a mismatch is round-off, which would set the scale.
    history = {name: rows[len(rows) > 10 :] for name, rows in history.items()}
    times = history["time"]
    for number, (name, label) in enumerate(_MEASURES.items()):
        if name in history and (history[name] > 0).any():
            line = "-" if name.endswith("error") else "--" if number % 2 else ":"
            line += "o" * (len(times) < 3)
            axes.plot(times, _positive(history[name]), line, color=colour(number), label=label)
    stages = history.get("latest_stage", np.zeros(1))
    for count, row in enumerate(np.flatnonzero(np.diff(stages)) + 1):
        label = "_" * bool(count) + "a stage starts"
        axes.axvline(times[row], color=GUIDE, linewidth=0.6, zorder=0, label=label)
    axes.set(yscale="log", xlabel="time", ylabel="relative size", title="Convergence")
    axes.legend(fontsize="small")


def strengths(axes: Axes, history: Mapping[str, Real], names: Sequence[str] = ()) -> None:
    """Draw the strongest patterns with two standard errors, or else the force's rms."""
    times, marker = history["time"], "o" * (len(history["time"]) < 3)
    if "amplitudes" not in history:
        axes.plot(times, history["force_rms"], color=colour(0), marker=marker)
        axes.set(xlabel="time", ylabel="rms", title="Size of the force")
        return
    values = history["amplitudes"]
    errors = 2 * history.get("amplitude_errors", 0 * values)
    strongest = np.sort(np.argsort(-np.abs(values[-1]))[:_MOST_STRENGTHS])
    for number, i in enumerate(strongest):
        label = plain(names[i], 20) if len(names) == values.shape[1] else f"pattern {i}"
        axes.plot(times, values[:, i], color=colour(number), marker=marker, label=label)
    axes.set_ylim(axes.get_ylim())  # the first errors are large, and would set the scale
    for number, i in enumerate(strongest):
        low, high = values[:, i] - errors[:, i], values[:, i] + errors[:, i]
        axes.fill_between(times, low, high, color=colour(number), alpha=0.2, linewidth=0)
    some = f", {len(strongest)} of {values.shape[1]}" * (len(strongest) < values.shape[1])
    bands = " ± 2 standard errors" * ("amplitude_errors" in history)
    axes.set(xlabel="time", ylabel=f"strength{bands}", title=f"Strengths{some}")
    axes.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))


def _positive(values: Real) -> Real:
    return np.where(values > 0, values, np.nan)
