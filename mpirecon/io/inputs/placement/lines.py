"""The coordinates along one axis of a file, in ascending order."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.conversion import is_in_degrees
from mpirecon.io.inputs.field import Field
from mpirecon.numerics.jit import Integer, Real

# Of a cell: how far a point may be from its place on a uniform grid.
_UNEVEN = 0.02
# The same, if the distances change smoothly along the axis, and so do not come from rounding.
_SMOOTHLY_UNEVEN = 1e-3
# A gap between longitudes that is so many times the usual one is where the file's area ends.
_SEAM = 4


@dataclass(frozen=True)
class Line:
    """`points[n]` is the coordinate of the values that a `Field` reads at `indices[n]`."""

    name: str
    points: Real
    indices: Integer
    units: str = ""
    is_geographic: bool = False  # true longitudes or latitudes
    is_longitude: bool = False
    rounding: float = 0.0  # of the type in which the points were stored
    is_count: bool = False  # whole numbers with no unit, which may only number the points

    @property
    def size(self) -> int:
        return len(self.points)

    @property
    def spacing(self) -> float:
        """The mean distance between neighbours."""
        return float(self.points[-1] - self.points[0]) / (self.size - 1)

    @property
    def unevenness(self) -> float:
        """The largest distance of a point from its place on a uniform grid."""
        uniform = self.points[0] + self.spacing * np.arange(self.size)
        return float(np.abs(self.points - uniform).max())

    @property
    def is_uniform(self) -> bool:
        """Whether the points are evenly spaced, but for rounding."""
        distance, bends = self.unevenness, np.abs(np.diff(self.points, 2))
        is_smooth = 2 * bends.max(initial=0) < distance > 4 * self.rounding
        return distance < (_SMOOTHLY_UNEVEN if is_smooth else _UNEVEN) * self.spacing

    @property
    def slack(self) -> float:
        """How well a length is known from uniform points."""
        return 4 * max(self.unevenness, self.rounding)

    @property
    def is_in_degrees(self) -> bool:
        return is_in_degrees(self.units)

    @property
    def is_global(self) -> bool:
        """Whether these are longitudes that go all the way round."""
        gap = 360 - (self.points[-1] - self.points[0])
        return self.is_longitude and bool(gap < 1.5 * np.diff(self.points).max())

    def __str__(self) -> str:
        return f"{self.name} from {self.points[0]:g} to {self.points[-1]:g} {self.units}".strip()

    def count_in(self, side: float) -> int | None:
        """The number of cells in this length, if the points are uniform and it is whole."""
        count = round(side / self.spacing)
        slack = max(self.slack, min(1e-5 * side, 0.1 * self.spacing))
        return count if self.is_uniform and abs(count * self.spacing - side) <= slack else None

    def part(self, start: int, stop: int) -> "Line":
        """The points with these numbers."""
        return replace(self, points=self.points[start:stop], indices=self.indices[start:stop])

    def mapped(self, factor: float, shift: float, units: str) -> "Line":
        """With the points at factor · x + shift."""
        points, rounding = factor * self.points + shift, factor * self.rounding
        return replace(self, points=points, rounding=rounding, units=units)

    def around(self, longitude: float) -> "Line":
        """These longitudes in the convention of that one. Global ones go on for a turn each way."""
        turns = round((longitude - (self.points[0] + self.points[-1]) / 2) / 360)
        line = self.mapped(1, 360 * turns, self.units)
        if not self.is_global:
            return line
        once = line.points < line.points[0] + 360 - self.spacing / 4
        points = np.concatenate([line.points[once] + shift for shift in (-360, 0, 360)])
        return replace(line, points=points, indices=np.tile(line.indices[once], 3))


def line_of(field: Field, a: int) -> Line | None:
    """The coordinates of the space axis `a`, if the file has one for each point."""
    dimension, points = field.space[a], field.points(a)
    if points is None or dimension.side is not None:
        return None
    is_rotated = dimension.name.lower() in ("rlon", "rlat")
    units = dimension.units or "degrees" * (dimension.is_geographic or is_rotated)
    where = f"{dimension.name} in {field.stored.path}"
    return sorted_line(dimension.name, points, units, dimension.is_geographic, a == 0, where)


def sorted_line(
    name: str, stored: np.ndarray, units: str, is_geographic: bool, is_x: bool, where: str
) -> Line:
    """Longitudes that cross a seam are made to run on, from the west of their area."""
    points: Real = np.array(stored, np.float64)
    rounding = float(np.finfo(np.result_type(stored, np.float32)).eps * np.abs(points).max())
    is_longitude, order = is_geographic and is_x, np.argsort(points, kind="stable")
    if is_longitude and np.isfinite(points).all():
        points = _without_seam(points, np.diff(points[order]), order)
        order = np.argsort(points, kind="stable")
    if not (np.diff(points[order]) > 0).all():
        raise BadInput(
            f"{where} has missing or repeated values, so it is not a uniform grid, nor any other. "
            "Mend that coordinate, or remove it."
        )
    is_count = not units and stored.dtype.kind in "iu" and np.ptp(points) == len(points) - 1
    return Line(name, points[order], order, units, is_geographic, is_longitude, rounding, is_count)


def _without_seam(points: Real, gaps: Real, order: Integer) -> Real:
    unwrapped = np.unwrap(points, period=360)
    if not np.array_equal(unwrapped, points) and len(set(np.sign(np.diff(unwrapped)))) == 1:
        points = unwrapped
    elif gaps.max() > max(_SEAM * np.median(gaps), 360 - gaps.sum()):
        points = np.where(points <= points[order[gaps.argmax()]], points + 360, points)
    else:
        return points
    # An area across Greenwich starts below 0, and one across the date line ends above 180.
    return np.asarray(points - 360 * math.floor((points.min() + 180) / 360))
