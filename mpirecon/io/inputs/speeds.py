"""The units of a velocity: from those of its file to the box's length per unit of model time."""

import math
import re
from dataclasses import replace

import numpy as np

from mpirecon.io.inputs.conversion import is_in_degrees, length_in_metres, ratio
from mpirecon.io.inputs.dates import SECONDS, TimeUnits
from mpirecon.io.inputs.placement.frame import Frame
from mpirecon.io.inputs.stored import FileRequest, Remarks
from mpirecon.io.inputs.track import Track
from mpirecon.numerics.box import Box
from mpirecon.numerics.jit import Real

_METRES_A_DEGREE = 6.371e6 * math.pi / 180
# In m/s. The jet stream stays well below it.
_FASTEST_WIND = 200.0
_SAMPLE = 64


def in_metres_a_second(units: str) -> float | None:
    """The size of a unit of speed, or None for another unit."""
    is_plain = re.fullmatch(r"m(et(er|re)s?)?( ?/ ?s(ec|econd)?|[ .]?s(econd)?(\^|\*\*)?-1)", units)
    return 1.0 if is_plain else ratio(units, "m/s")


def in_si(tracks: list[Track], remarks: Remarks) -> list[Track] | None:
    """The components in m/s, if all state a speed."""
    stored = [track.first.stored for track in tracks]
    factors = [factor for each in stored if (factor := in_metres_a_second(each.units))]
    if len(factors) < len(tracks):
        if factors:
            listing = " and ".join(f"{each.name!r} in {each.units!r}" for each in stored)
            remarks.warn(
                f"{remarks.key}: {stored[0].path} has {listing}, and not all are speeds. They are "
                "used as they are stored. Give each its units."
            )
        return None
    return [replace(t, scales=t.scales * f) for t, f in zip(tracks, factors, strict=True)]


def to_model(
    tracks: list[Track],
    request: FileRequest,
    frame: Frame,
    box: Box,
    time_units: TimeUnits,
    remarks: Remarks,
) -> tuple[list[Track], Real] | None:
    """The components in m/s, and the factor from that to the model's units along each axis.

    None if the file or the model does not state its units.
    """
    if request.has_factor or not any(frame.units):
        return None
    metres = [_metres(frame, box, a) for a in range(box.ndim)]
    if not all(metres) or not (converted := in_si(tracks, remarks)):
        return None
    stated, lengths = tracks[0].first.stored.units, " and ".join(dict.fromkeys(frame.units))
    size = in_metres_a_second(stated) or 1
    if not time_units.seconds:
        if not any(np.allclose(metres, size * seconds) for seconds in SECONDS.values()):
            fix = ", or scale the values with velocity.factor" * request.is_velocity
            remarks.warn(
                f"{request.key}: the values are in {stated} and the box is in {lengths}, but time "
                f"has no unit, so nothing is converted. Set time.unit{fix}."
            )
        return None
    factors = time_units.seconds / np.array(metres)
    if request.is_velocity:
        doubt_label(converted[0], factors, remarks)
    is_same = [np.allclose(a.scales, b.scales) for a, b in zip(tracks, converted, strict=True)]
    if not (all(is_same) and np.allclose(factors, 1)):
        shown = ", ".join(dict.fromkeys(f"{size * each:.6g}" for each in factors))
        where = ", at the box's middle latitude" * frame.is_in_degrees
        remarks.note(
            f"{request.key}: the values are converted from {stated} to {lengths} per "
            f"{time_units.unit.removesuffix('s') or 's'}, by a factor of {shown}{where}."
        )
    return converted, factors


def _metres(frame: Frame, box: Box, a: int) -> float:
    """The length of the unit along an axis, or 0."""
    if not is_in_degrees(frame.units[a]):
        return length_in_metres(frame.units[a]) or 0.0
    latitude = math.radians(box.origin[1] + box.sides[1] / 2)
    return _METRES_A_DEGREE * (math.cos(latitude) if a == 0 else 1)


def doubt_label(track: Track, factors: Real, remarks: Remarks) -> None:
    """Warn of speeds that no wind has: arithmetic on a variable may keep its old units.

    The track is in m/s, and `factors` lead from that to the model's units.
    """
    sample = [np.arange(0, size, -(-size // _SAMPLE)) for size in track.first.shape]
    fastest = np.abs(np.nan_to_num(track.read_with_gaps([0], sample))).max()
    if fastest > _FASTEST_WIND:
        stored, each = track.first.stored, [f"{factor / 100:.9g}" for factor in factors]
        setting = each[0] if len(set(each)) == 1 else f"[{', '.join(each)}]"
        remarks.warn(
            f"{stored.name!r} in {stored.path} says that it is in {stored.units}, and so reaches "
            f"{fastest:.0f} m/s, faster than any wind or current. If it is in cm/s, correct its "
            f"units, or set velocity.factor = {setting}."
        )
