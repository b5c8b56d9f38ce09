"""Snapshots of one field on a uniform periodic grid, whichever program wrote them."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.placement.axes import Axis
from mpirecon.io.inputs.placement.frame import Frame
from mpirecon.io.inputs.placement.placement import Placement
from mpirecon.io.inputs.track import Track
from mpirecon.numerics.box import Box
from mpirecon.numerics.jit import Real
from mpirecon.numerics.low_modes import largest_radius


@dataclass(frozen=True)
class Series:
    """It holds no values of a file, so it can be sent to every rank."""

    times: Real
    tracks: list[Track]  # one for each variable
    placement: Placement
    time_units: TimeUnits = field(default_factory=TimeUnits)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    checksum: int | None = None  # of an array that a script holds
    frame: Frame = field(default_factory=Frame)  # what the box's coordinates mean
    factors: Real | None = None  # for each component, to the model's units
    account: str = ""  # how the files were understood, for `check`

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.placement.axes

    @property
    def origins(self) -> Real:
        """The first point of each component, as (component, axis). Staggered ones differ."""
        origins = [[each.axis.origin for each in own] for own in self.placement.placed]
        return np.repeat(origins, [track.first.components for track in self.tracks], axis=0)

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
        if self.checksum is not None:
            return set()
        return {each.stored.path for track in self.tracks for each in track.fields}

    @property
    def stamp(self) -> int:
        """A number that changes with the name, size or date of any of the files."""
        if self.checksum is not None:
            return self.checksum
        stores = (path.rglob("*") for path in self.paths if path.is_dir())
        found = {str(path): path.stat() for path in sorted(self.paths.union(*stores))}
        marks = [(name, status.st_size, status.st_mtime_ns) for name, status in found.items()]
        return zlib.crc32(ascii(marks).encode())

    def only(self, numbers: slice) -> "Series":
        """Some of the snapshots."""
        return replace(
            self, times=self.times[numbers], tracks=[t.only(numbers) for t in self.tracks]
        )

    def read(self, numbers: Sequence[int], window: Sequence[slice]) -> Real:
        """Part of some snapshots in a row, as (time, component, x, y[, z])."""
        indices = [np.arange(part.start, part.stop) for part in window]
        values = self.placement.read(self.tracks, numbers, indices)
        if self.factors is not None:
            values *= self.factors.reshape(-1, *[1] * len(indices))
        return values
