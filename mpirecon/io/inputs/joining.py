"""Putting the variables of many files in one order of time."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.extent import Extent
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.series import Series, Track
from mpirecon.io.inputs.stored import FileRequest
from mpirecon.numerics.box import AXES
from mpirecon.numerics.jit import Real

# Of the interval. A snapshot that was written twice has the same time only up to round-off.
_SAME_TIME = 1e-6
# The most points along an axis that are looked at to compare the ends of another.
_SAMPLE = 256


def join(variables: list[list[Field]], request: FileRequest, time_units: TimeUnits) -> Series:
    """Put the snapshots of many files in the order of their times."""
    first = variables[0][0]
    for field in (field for fields in variables for field in fields):
        if not _alike(field, first):
            raise BadInput(
                f"{field.stored.path} has another grid, box or variable than {first.stored.path}. "
                f"Let {request.key}.file name the files of one run."
            )
    if not request.is_one_field:
        starts = _times(variables[0], request, time_units.completed_by(first.time))
        earliest = np.argmin([own.min(initial=math.inf) for own in starts])
        time_units = time_units.completed_by(variables[0][earliest].time)
    timed = [_track(fields, request, time_units) for fields in variables]
    times = timed[0][0]
    # A run that was interrupted may have written one variable once more than another.
    count = min(len(own) for own, _ in timed)
    for own, track in timed:
        slack = _SAME_TIME * np.ptp(times) / len(times)
        if len(own) > count + 1 or np.abs(own[:count] - times[:count]).max() > slack:
            raise BadInput(
                f"{track.fields[0].stored.name!r} and {first.stored.name!r} are not given at the "
                f"same times. Let {request.key}.file name the files of one run."
            )
    tracks = [track.only(slice(count)) for _, track in timed]
    extent = Extent(first, request, cache(partial(_jump, tracks)))
    notes = extent.notes
    if first.is_order_assumed:
        order = ", ".join(AXES[: request.ndim])
        notes.append(f"{first.stored.path} names no axes, and is read as ({order}).")
    return Series(times[:count], tracks, extent.axes, time_units, notes, extent.warnings)


def _track(fields: list[Field], request: FileRequest, time_units: TimeUnits) -> tuple[Real, Track]:
    """Where times overlap after a restart, the later file wins."""
    times = _times(fields, request, time_units)
    order = [number for number, own in enumerate(times) if len(own)]
    if not order:
        raise BadInput(f"{request.entries[0]} holds 0 snapshots. Name files that have some.")
    if not fields[0].stored.is_in_order:
        order.sort(key=lambda number: times[number].min())
    every = np.concatenate(times)
    slack = _SAME_TIME * np.ptp(every) / len(every)
    kept, next_start = [], math.inf
    for position, number in reversed(list(enumerate(order))):
        own, stored = times[number], fields[number].stored
        rows = np.arange(len(own))[:: 1 if own[0] <= own[-1] or stored.is_in_order else -1]
        if not (np.isfinite(own).all() and (np.diff(own[rows]) > 0).all()):
            row = np.argmin(np.r_[np.diff(own[rows]) > 0, False])
            raise BadInput(
                f"The times in {stored.path} do not increase after t = {own[rows][row]:g}. Mend "
                "the file, or leave it out."
            )
        if position and own.max() < times[order[0]].min():
            raise BadInput(
                f"{stored.path} ends before {fields[order[0]].stored.path} begins. List files in "
                "order."
            )
        rows = rows[own[rows] < next_start - slack]
        if len(own) > 1 and not len(rows) and not stored.is_in_order:
            raise BadInput(
                f"{stored.path} and {fields[order[position + 1]].stored.path} start at the same "
                f"time. Let {request.key}.file name the files of one run."
            )
        kept.append((own[rows], np.full(len(rows), number), rows))
        next_start = min(next_start, own.min())
    joined, files, rows = map(np.concatenate, zip(*reversed(kept), strict=True))
    return joined, Track(fields, files, rows)


def _times(fields: list[Field], request: FileRequest, time_units: TimeUnits) -> list[Real]:
    untimed = [field for field in fields if field.time.points is None]
    sizes = [field.time.size for field in fields]
    if request.interval or untimed:
        if sum(sizes) > 1 and not (request.interval or request.is_one_field):
            raise request.refusal(
                untimed[0].stored.path,
                f"has no times. Set {request.key}.interval to the time between snapshots.",
            )
        return np.split(np.arange(sum(sizes)) * (request.interval or 1.0), np.cumsum(sizes)[:-1])
    if request.is_one_field:
        time_units = TimeUnits().completed_by(replace(fields[0].time, is_unit_arbitrary=False))
    return [time_units.model_times(field.time) for field in fields]


def _alike(a: Field, b: Field) -> bool:
    def marks(field: Field) -> list[object]:
        return [field.components, *((each.size, each.is_spectral) for each in field.space)]

    def lengths(field: Field) -> list[float]:
        ends = [(0, 0) if each.points is None else each.points[[0, -1]] for each in field.space]
        return [*np.sort(ends).ravel(), *(each.side or 0 for each in field.space)]

    slack = 1e-6 * np.abs(lengths(a)).max()
    return marks(a) == marks(b) and np.allclose(lengths(a), lengths(b), rtol=0, atol=slack)


def _jump(tracks: list[Track], axis: int) -> float:
    """NaN if the field does not vary near the ends of this axis."""
    sizes = [each.size for each in tracks[0].fields[0].space]
    window = [slice(0, min(size, _SAMPLE)) for size in sizes]
    count, across, beside = len(tracks[0].rows), 0.0, 0.0
    for track in tracks:
        for number in {0, count // 2, count - 1}:
            ends = []
            for start in (0, sizes[axis] - 2):
                window[axis] = slice(start, start + 2)
                ends += list(np.moveaxis(track.read([number], window), 2 + axis, 0))
            across += np.nansum((ends[3] - ends[0]) ** 2)
            beside += max(np.nansum((ends[i + 1] - ends[i]) ** 2) for i in (0, 2))
    if beside == 0:
        return math.inf if across else math.nan
    return math.sqrt(across / beside)
