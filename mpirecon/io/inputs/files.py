"""From the keys of a case to a series of snapshots in the periodic box."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpirecon.io.inputs import account, speeds
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.missing import with_land
from mpirecon.io.inputs.placement.coordinates import Coordinates
from mpirecon.io.inputs.placement.ends import BROKEN, Ends
from mpirecon.io.inputs.placement.frame import Frame
from mpirecon.io.inputs.placement.in_box import cover_box
from mpirecon.io.inputs.placement.observed_box import define_box
from mpirecon.io.inputs.placement.placement import Placement
from mpirecon.io.inputs.series import Series
from mpirecon.io.inputs.stored import FileRequest, Remarks
from mpirecon.io.inputs.timing.timeline import join
from mpirecon.io.inputs.track import Track
from mpirecon.io.inputs.variables import find_fields
from mpirecon.numerics.box import AXES, Box
from mpirecon.numerics.jit import Integer, Real

_FOR_GAPS = 'To use just the values that are there, set observations.kind = "pixels" and model.box.'


def open_series(request: FileRequest, time_units: TimeUnits) -> Series:
    """It reads coordinates and a little of each snapshot. It does not communicate."""
    remarks = Remarks(request.key)
    tracks, time_units = join(find_fields(request), request, time_units, remarks)
    first = tracks[0].first
    if request.defines_box:
        placement, coordinates, frame = define_box(tracks, request, remarks)
        frame = frame._replace(time_units=time_units)
        tracks = [replace(track, advice=_FOR_GAPS) for track in tracks]
    else:
        placement, coordinates = cover_box(tracks, request, remarks)
        frame = _with_lengths(request.frame or Frame(), coordinates, request.ndim)
    if request.is_velocity:
        tracks = [_with_land(t, placement, n, remarks) for n, t in enumerate(tracks)]
    if not request.is_one_field:
        _doubt_periods(tracks, placement, request, remarks)
    if first.is_order_assumed:
        order = ", ".join(AXES[: request.ndim])
        remarks.note(f"{first.stored.path} names no axes, and is read as ({order}).")

    factors = None
    if sum(track.first.components for track in tracks) == request.ndim:
        _, sides, origin, _ = zip(*placement.axes, strict=True)
        units = frame.time_units if request.is_one_field else time_units
        converted = speeds.to_model(tracks, request, frame, Box(sides, origin), units, remarks)
        tracks, factors = converted or (tracks, None)
    return Series(
        tracks[0].times,
        tracks,
        placement,
        time_units,
        remarks.notes,
        remarks.warnings,
        frame=frame,
        factors=factors,
        account=account.of(request, tracks, time_units, account.of_place(coordinates, placement)),
    )


def _with_lengths(frame: Frame, coordinates: Coordinates, ndim: int) -> Frame:
    """A box with no unit of its own is in that of the lengths which have placed a file in it."""
    units = [line.units if line and not line.is_in_degrees else "" for line in coordinates.lines]
    if coordinates.mesh and not coordinates.is_geographic:
        units[:2] = [coordinates.mesh.units] * 2
    return frame._replace(units=tuple(frame.units[a] or units[a] for a in range(ndim)))


def _with_land(track: Track, placement: Placement, number: int, remarks: Remarks) -> Track:
    if track.first.stored.is_from_solver:
        return track
    track, least, most = with_land(track, placement.stored_indices(number))
    if most and not number:
        share = " to ".join(dict.fromkeys(f"{each:.1%}" for each in (least, most)))
        remarks.warn(
            f"{share} of {track.first.stored.name!r} in {track.first.stored.path} is missing. That "
            "is taken as land, with no current there. The box has no walls, so the tracer still "
            "diffuses across it."
        )
    return track


def _doubt_periods(
    tracks: list[Track], placement: Placement, request: FileRequest, remarks: Remarks
) -> None:
    """Warn of each axis along which the values jump where the box closes."""

    def read(number: int, indices: Sequence[Integer]) -> Real:
        return placement.read(tracks, [number], indices, with_gaps=True)

    field = tracks[0].first
    ends = Ends(read, len(tracks[0].times), [axis.size for axis in placement.axes])
    for a, placed in enumerate(placement.placed[0]):
        if field.space[a].side or placed.axis.is_spectral or AXES[a] in request.tapered:
            continue
        # Where the last point stands for the first, a smaller jump shows that it does not.
        if ends.jump(a, np.arange(placed.axis.size)) > BROKEN * (0.5 if placed.has_repeat else 1):
            fix = "The box is periodic, so expect large errors"
            fix = fix if request.defines_box else f'Add "{AXES[a]}" to velocity.taper'
            remarks.warn(
                f"{field.stored.path} is not periodic along {AXES[a]}: its ends differ. {fix}."
            )
