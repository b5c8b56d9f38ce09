"""How an input was understood, in words, for `mpirecon check`."""

from collections.abc import Sequence

import numpy as np

from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.placement.coordinates import Coordinates
from mpirecon.io.inputs.placement.placement import Placement
from mpirecon.io.inputs.stored import FileRequest
from mpirecon.io.inputs.track import Track


def of(request: FileRequest, tracks: Sequence[Track], time_units: TimeUnits, place: str) -> str:
    """Its variables, axes, units, extent and times. `place` is the sentence on its extent."""
    paths = list(dict.fromkeys(each.stored.path for track in tracks for each in track.fields))
    files = f"{paths[0]}" + f" and {len(paths) - 1} more file(s)" * (len(paths) > 1)
    variables = "; ".join(_variable(track.first) for track in tracks)
    chosen = ", ".join(f"{name} = {value}" for name, value in (request.select or {}).items())
    sentences = [
        f"{request.key}, from {files}: {variables}.",
        f"Selected: {chosen}." * bool(chosen),
    ]
    return " ".join(filter(None, [*sentences, place, _times(tracks[0], time_units)]))


def of_place(coordinates: Coordinates, placement: Placement) -> str:
    """Where a field lies, and what was done to get it into the box."""
    sentences = [f"It has {coordinates}." * bool(str(coordinates))]
    for name, (axis, _, how, _) in zip("xyz", placement.placed[0], strict=False):
        where = f"{axis.size} points for {axis.origin:g} to {axis.origin + axis.side:g}"
        sentences.append(f"Along {name} it gives {where}" + f": {how}" * bool(how) + ".")
    origins = {tuple(each.axis.origin for each in own) for own in placement.placed}
    sentences.append("Its components are staggered." * (len(origins) > 1))
    return " ".join(filter(None, sentences))


def _variable(field: Field) -> str:
    roles = dict.fromkeys(field.merged_axes, "merged") | dict.fromkeys(field.time_axes, "t")
    roles |= dict.fromkeys(field.component_axes, "component")
    roles |= dict(zip(field.space_axes, "xyz", strict=False))
    axes = []
    for a, each in enumerate(field.stored.dimensions):
        role = roles.get(a, "one slice")
        meaning = f" as {role}" * (each.size > 1 and role != each.name)
        axes.append(f"{each.name}: {each.size}{meaning}".removeprefix(": "))
    units = f"in {field.stored.units}" if field.stored.units else "with no units"
    return f"{field.stored.name!r} ({', '.join(axes)}), {units}"


def _times(track: Track, units: TimeUnits) -> str:
    times = track.times
    if len(times) == 1:
        return "It has one snapshot."
    gaps, unit = np.diff(times), f" {units.unit}".rstrip()
    apart = " to ".join(dict.fromkeys(f"{each:.6g}" for each in (gaps.min(), gaps.max())))
    since = f" since {units.epoch}" * bool(units.epoch)
    calendar = f" ({units.calendar})" * bool(units.epoch and units.calendar)
    return (
        f"It has {len(times):,} snapshots, {apart} apart, from t = {times[0]:.9g} to "
        f"{times[-1]:.9g}{unit}{since}{calendar}."
    )
