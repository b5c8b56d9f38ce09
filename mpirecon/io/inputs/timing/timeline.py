"""Putting the snapshots of many files, and of restarts within them, in one order of time."""

import math
from dataclasses import replace

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.conversion import common_units
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.missing import lost_rows
from mpirecon.io.inputs.selection import literal
from mpirecon.io.inputs.stored import FileRequest, Remarks
from mpirecon.io.inputs.timing import rounding
from mpirecon.io.inputs.timing.restarts import rows_in_order
from mpirecon.io.inputs.track import Track
from mpirecon.numerics.jit import Integer, Real

# Of the interval. A snapshot that was written twice has the same time only up to round-off.
_SAME_TIME = 1e-6
# The snapshots before and after a run that interpolation and smoothing may reach.
_MARGIN = 200


def join(
    variables: list[list[Field]], request: FileRequest, time_units: TimeUnits, remarks: Remarks
) -> tuple[list[Track], TimeUnits]:
    """A track for each variable, all at the same times, and the units of those."""
    for fields in variables:
        for text in fields[0].stored.warnings:
            remarks.warn(text)
        for text in (*fields[0].stored.notes, *fields[-1].stored.notes):
            remarks.note(text)
    own_units = _units(variables[0], request, time_units)
    joined = [_track(fields, request, own_units, remarks) for fields in variables]
    tracks, lost = [track for track, _ in joined], max(count for _, count in joined)

    times = tracks[0].times
    slack = _SAME_TIME * np.ptp(times) / len(times)
    for track in tracks[1:]:
        times = times[np.abs(track.times[_nearest(track.times, times)] - times) <= slack]
    for track in tracks:
        # A run that was interrupted may have written one variable once more than another.
        unmatched = np.count_nonzero(track.times <= times.max(initial=-np.inf) + slack) - len(times)
        if (
            len(track.times) - len(times) > 1 + len(tracks) * lost
            or unmatched > len(tracks) * lost
            or not len(times)
        ):
            other = track if track is not tracks[0] else tracks[-1]
            raise BadInput(
                f"{other.first.stored.name!r} and {tracks[0].first.stored.name!r} are not given at "
                f"the same times. Let {request.key}.file name the files of one run."
            )
    tracks = [track.only(_nearest(track.times, times)) for track in tracks]
    times = rounding.evened(tracks[0], own_units, remarks)
    units = time_units if request.is_one_field else own_units
    return [replace(track, times=times) for track in tracks], units


def _nearest(times: Real, wanted: Real) -> Integer:
    return np.searchsorted((times[1:] + times[:-1]) / 2, wanted)


def _units(fields: list[Field], request: FileRequest, given: TimeUnits) -> TimeUnits:
    """What the case leaves open is taken from the earliest file. A single field keeps its own."""
    stored = [times for field in fields if (times := field.times)]
    if not stored:
        return given
    if request.is_one_field:
        return TimeUnits().completed_by(stored[0]._replace(is_unit_arbitrary=False))
    if request.interval:
        units = given.completed_by(stored[0])
        return units if given.epoch else units.starting_at(stored[0])
    trial = given.completed_by(stored[0])
    starts = [np.fmin.reduce(trial.model_times(each), initial=math.inf) for each in stored]
    return given.completed_by(stored[int(np.argmin(starts))])


def _times(
    fields: list[Field], request: FileRequest, units: TimeUnits, remarks: Remarks
) -> list[Real]:
    stored, sizes = [field.times for field in fields], [field.row_count for field in fields]
    untimed = [field for field, times in zip(fields, stored, strict=True) if times is None]
    if not (request.interval or untimed):
        return rounding.model_times([each for each in stored if each], units, remarks)
    if sum(sizes) > 1 and not (request.interval or request.is_one_field):
        raise request.refusal(
            untimed[0].stored.path,
            f"has no times. Set {request.key}.interval to the time between snapshots.",
        )
    return np.split(np.arange(sum(sizes)) * (request.interval or 1.0), np.cumsum(sizes)[:-1])


def _track(
    fields: list[Field], request: FileRequest, units: TimeUnits, remarks: Remarks
) -> tuple[Track, int]:
    """Where times overlap after a restart, the later file wins. Also counts the lost snapshots."""
    times, first = _times(fields, request, units, remarks), fields[0].stored
    lost = _drop_lost(fields, times, request, remarks)
    order = [number for number, own in enumerate(times) if np.isfinite(own).any()]
    if not order:
        kind = " that are not missing" * bool(lost)
        raise BadInput(f"{request.entries[0]} holds 0 snapshots{kind}. Name files that have some.")
    # Solvers number their files as they write them.
    is_numbered = first.is_from_solver and bool(fields[0].time_axes)
    if not is_numbered:
        order.sort(key=lambda number: np.nanmin(times[number]))
    every = np.concatenate(times)
    slack = _SAME_TIME * (np.nanmax(every) - np.nanmin(every)) / len(every)
    kept, next_start = [], math.inf
    for position, number in reversed(list(enumerate(order))):
        own, path = times[number], fields[number].stored.path
        rows = whole = rows_in_order(own, fields[number], slack, remarks)
        if position and own[rows[-1]] < np.nanmin(times[order[0]]):
            raise BadInput(
                f"{path} ends before {fields[order[0]].stored.path} begins. List files in order."
            )
        rows = rows[own[rows] < next_start - slack]
        if len(rows) < len(whole):
            later = fields[order[position + 1]]
            _refuse_other_slices(fields[number], later, request)
            if len(whole) > 1 and not len(rows) and not is_numbered:
                raise BadInput(
                    f"{path} and {later.stored.path} start at the same time. Let "
                    f"{request.key}.file name the files of one run."
                )
            remarks.note(f"{request.key}: where files overlap in time, the later one is used.")
        kept.append((own[rows], np.full(len(rows), number), rows))
        next_start = min(next_start, own[whole[0]])
    joined, files, rows = map(np.concatenate, zip(*reversed(kept), strict=True))
    return Track(fields, joined, files, rows, common_units(fields, request, remarks)), lost


def _refuse_other_slices(earlier: Field, later: Field, request: FileRequest) -> None:
    """Files of one time may be levels or members, and no restart."""
    ours, theirs = earlier.stored.single_values, later.stored.single_values
    for name in sorted(set(ours) & set(theirs)):
        is_time = any(word in name.lower() for word in ("time", "step", "period", "expver"))
        if not is_time and not np.array_equal(ours[name], theirs[name]):
            choice = f"{name} = {literal(min(ours[name][0], theirs[name][0]))}"
            raise BadInput(
                f"{earlier.stored.path} and {later.stored.path} hold the same time, and differ in "
                f"{name}. Pick one, as in {request.key}.select = {{ {choice} }}."
            )


def _drop_lost(
    fields: list[Field], times: list[Real], request: FileRequest, remarks: Remarks
) -> int:
    """Give NaN for a time to each snapshot that is wholly missing. Returns how many have none."""
    if fields[0].stored.is_from_solver:
        return 0
    moments: list[float] = []
    first, last = _examined(np.concatenate(times), request.span)
    for field, own in zip(fields, times, strict=True):
        wanted = np.flatnonzero((own >= first) & (own <= last))
        rows = lost_rows(field, wanted) if len(fields) > 1 or len(own) > 1 else []
        moments += [time for time in own[rows] if np.isfinite(time)]
        own[rows] = np.nan
    if count := sum(int(np.isnan(own).sum()) for own in times):
        where = f", the first at t = {min(moments):g}" if moments else ""
        remarks.note(
            f"{remarks.key}: {count} snapshot(s) of {fields[0].stored.name!r} are wholly missing, "
            f"and are left out{where}."
        )
    return count


def _examined(times: Real, span: tuple[float, float]) -> tuple[float, float]:
    """The times that a run may read. A record may be far longer, and is then left unread."""
    ordered = np.unique(times[np.isfinite(times)])
    if not len(ordered) or (math.isfinite(span[0]) and not ordered[0] <= span[0] <= ordered[-1]):
        return -math.inf, math.inf
    ends = ordered.searchsorted(span) + np.array([-_MARGIN, _MARGIN])
    first, last = ordered[np.clip(ends, 0, len(ordered) - 1)]
    return first, last
