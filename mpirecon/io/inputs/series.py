"""Snapshots of one field, described in the same way whichever program wrote them."""

import zlib
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.containers import opened
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.extent import Axis
from mpirecon.io.inputs.field import Field
from mpirecon.numerics.box import Box
from mpirecon.numerics.jit import Integer, Real
from mpirecon.numerics.low_modes import largest_radius


class Track(NamedTuple):
    """Where each snapshot of one variable is."""

    fields: list[Field]
    files: Integer  # an index of `fields`
    rows: Integer

    def only(self, numbers: slice) -> "Track":
        return Track(self.fields, self.files[numbers], self.rows[numbers])

    def read(self, numbers: Sequence[int], window: Sequence[slice]) -> Real:
        files, rows, parts = self.files[numbers], self.rows[numbers], []
        for run in np.split(np.arange(len(files)), np.flatnonzero(np.diff(files)) + 1):
            own = self.fields[files[run[0]]]
            stored = own.stored
            held = nullcontext({stored.location: stored.values})
            with opened(stored.path) if stored.values is None else held as file:
                parts.append(own.read(file[stored.location], rows[run], window))
        return np.concatenate(parts)


@dataclass(frozen=True)
class Series:
    """The snapshots of a field, from one file or many."""

    times: Real
    tracks: list[Track]  # one for each variable
    axes: tuple[Axis, ...]
    time_units: TimeUnits = field(default_factory=TimeUnits)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    checksum: int | None = None  # of an array that a script holds

    @property
    def first(self) -> Field:
        return self.tracks[0].fields[0]

    @property
    def variables(self) -> list[str]:
        return [track.fields[0].stored.name for track in self.tracks]

    @property
    def components(self) -> int:
        return sum(track.fields[0].components for track in self.tracks)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def box(self) -> Box:
        return Box(tuple(a.side for a in self.axes), tuple(a.origin for a in self.axes))

    @property
    def largest_radius(self) -> int:
        """The largest N that the snapshots hold."""
        held = largest_radius(self.box, tuple((size - 1) // 2 for size in self.shape))
        return min(each.stored.radius or held for each in self.tracks[0].fields)

    @property
    def paths(self) -> set[Path]:
        stored = (each.stored for track in self.tracks for each in track.fields)
        return {each.path for each in stored if each.values is None}

    @property
    def stamp(self) -> int:
        """A number that changes with the name, size or date of any of the files."""
        if self.checksum is not None:
            return self.checksum
        found = {str(path): path.stat() for path in sorted(self.paths)}
        marks = [(name, status.st_size, status.st_mtime_ns) for name, status in found.items()]
        return zlib.crc32(ascii(marks).encode())

    def only(self, numbers: slice) -> "Series":
        return replace(
            self, times=self.times[numbers], tracks=[t.only(numbers) for t in self.tracks]
        )

    def read(self, numbers: Sequence[int], window: Sequence[slice]) -> Real:
        """Part of some snapshots in a row, as (time, component, x, y[, z])."""
        parts = [track.read(numbers, window) for track in self.tracks]
        for track, part in zip(self.tracks, parts, strict=True):
            is_whole = np.isfinite(part).all(axis=tuple(range(1, part.ndim)))
            if not is_whole.all():
                number = numbers[int(is_whole.argmin())]
                stored = track.fields[track.files[number]].stored
                when = f" at t = {self.times[number]:g}" * (len(self.times) > 1)
                others = ", drop that snapshot, or keep clear of it with time.start or time.end"
                raise BadInput(
                    f"{stored.name!r}{when} in {stored.path} holds NaN, infinity or a fill value. "
                    f"Fill in the missing values{others * bool(when)}."
                )
        return np.concatenate(parts, axis=1)
