"""What a run says of its region: what was chosen, what was assumed, and what is doubtful."""

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.models.region.region import Region
from mpirecon.models.region.resolution import on_coarseness
from mpirecon.models.region.times import when
from mpirecon.models.region.trajectories import CoarseWind
from mpirecon.parts.setup import Notices

# In m/s. No wind near the ground is faster.
_FASTEST = 150.0
# A wind's samples leave a gap if they are this many times further apart than usual, and an hour.
_GAP = 4.0


def check_speed(wind: CoarseWind) -> None:
    """Refuse a wind that cannot be in m/s."""
    if not (fastest := np.abs(wind.values).max()) <= _FASTEST:
        raise BadInput(
            f"The wind reaches {fastest:.3g} m/s in model.region, and the limit is {_FASTEST:g}. "
            "Check its unit and its marks for missing values. velocity.factor scales a file's."
        )


def describe(region: Region, notices: Notices) -> None:
    """Add its notes, its warnings and its entry of the summary."""
    layout, coarse, spans = region.layout, region.coarse_wind, region.spans
    wind = coarse.during(spans)
    speed, divergence = float(np.sqrt(np.mean(np.abs(wind) ** 2))), coarse.divergence(wind)
    sides = " x ".join(f"{(high - low) / 1e3:.4g}" for low, high in layout.bounds)
    start, hours = when(spans[0, 0], region.time_units), np.diff(spans).sum() / 3600
    notices.notes.append(
        f"The region is {sides} km, in cells of {max(layout.cell):.4g} m, with a margin of "
        f"{layout.margin:g} m. It is run from empty at {start}, for {hours:.3g} h"
        f"{f' in {len(spans)} spans' * (len(spans) > 1)}."
    )
    kept = f" Its divergence, {divergence * 3600:.2g}/h in rms, is kept: mass is conserved."
    trust = (
        f"It is corrected from the data, within velocity.error = {region.wind_error:g} m/s."
        if region.wind_error
        else "It is taken as exact, so the errors leave out its own: set velocity.error for that."
    )
    notices.notes.append(f"The wind's rms is {speed:.3g} m/s.{kept * (divergence > 1e-7)} {trust}")
    notices.notes.extend(region.conversion.notes)
    notices.warnings.extend([*region.conversion.warnings, *_on_gaps(region)])
    notices.grid_warnings.extend(on_coarseness(region.sources, layout))
    notices.summary["region"] = {
        "resolution": max(layout.cell),
        "margin": layout.margin,
        "grid": layout.shape,
        "start": float(spans[0, 0]),
        "spans": spans.tolist(),
        "wind_rms": speed,
        "wind_divergence": divergence,
        "wind_error": region.wind_error,
    }
    ramp = np.linspace(1, 2, wind.size).reshape(wind.shape)
    notices.signatures["velocity.file"] = float(np.mean(ramp * np.abs(wind + 1 + 2j)))
    notices.signatures["tail.patterns"] = sum(
        float(each.shares @ np.abs(each.centers - layout.box.origin[0]).sum(axis=1))
        for each in region.sources
    )


def _on_gaps(region: Region) -> list[str]:
    times, (firsts, lasts) = region.wind.times, region.spans.T
    if len(times) < 3:
        return []
    gaps = np.diff(times)
    limit = max(_GAP * float(np.median(gaps)), 3600.0)
    for number in np.flatnonzero(gaps > limit):
        start, end = times[number : number + 2]
        if (np.minimum(lasts, end) - np.maximum(firsts, start)).max() > limit / 2:
            return [
                f"velocity.file has nothing for {gaps[number] / 3600:.3g} h after "
                f"{when(start, region.time_units)}, and the wind there is a straight line between "
                "its neighbours. Fill the gap, or leave out the readings in it and just after it."
            ]
    return []
