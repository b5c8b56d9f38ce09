"""The snapshots of one variable, in order of time, wherever they are stored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.field import Field
from mpirecon.numerics.jit import Integer, Real


@dataclass(frozen=True)
class Land:
    """Missing values of a velocity that mean no current. They are those of one stored row."""

    field: Field
    row: int
    is_moving: bool  # then any missing value does


@dataclass(frozen=True)
class Track:
    """Snapshot n is row `rows[n]` of `fields[files[n]]`."""

    fields: list[Field]
    times: Real
    files: Integer
    rows: Integer
    scales: Real  # for each field, the factor that converts its units
    land: Land | None = None
    advice: str = ""  # another way out, if some values are missing

    @property
    def first(self) -> Field:
        return self.fields[0]

    def only(self, numbers: slice | Integer) -> "Track":
        """Some of the snapshots."""
        times, files, rows = self.times[numbers], self.files[numbers], self.rows[numbers]
        return replace(self, times=times, files=files, rows=rows)

    def read_with_gaps(self, numbers: Sequence[int], indices: Sequence[Integer]) -> Real:
        """Some points of some snapshots, as (time, component, x, y[, z]). NaN is missing."""
        files, rows, parts = self.files[numbers], self.rows[numbers], []
        for run in np.split(np.arange(len(files)), np.flatnonzero(np.diff(files)) + 1):
            part, scale = (
                self.fields[files[run[0]]].read(rows[run], indices),
                self.scales[files[run[0]]],
            )
            parts.append(part if scale == 1 else scale * part)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def read(self, numbers: Sequence[int], indices: Sequence[Integer]) -> Real:
        """The same with zero over land. Any other missing value is refused."""
        values = self.read_with_gaps(numbers, indices)
        is_missing = ~np.isfinite(values)
        if not is_missing.any():
            return values
        if land := self.land:
            values[is_missing] = 0
            is_land = land.is_moving or ~np.isfinite(land.field.read(np.array([land.row]), indices))
            is_missing &= np.logical_not(is_land)
        is_spoilt = is_missing.any(axis=tuple(range(1, values.ndim)))
        if is_spoilt.any():
            number = numbers[int(is_spoilt.argmax())]
            stored = self.fields[self.files[number]].stored
            when = f" at t = {self.times[number]:g}" * (len(self.times) > 1)
            others = ", drop that snapshot, or keep clear of it with time.start or time.end"
            raise BadInput(
                f"{stored.name!r}{when} in {stored.path} holds NaN, infinity, a fill value or one "
                f"outside its valid range. Fill in the missing values{others * bool(when)}."
                + f" {self.advice}".rstrip()
            )
        return values
