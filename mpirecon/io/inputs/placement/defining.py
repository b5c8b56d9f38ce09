"""The axes of the observations, which define the periodic box."""

import math

import numpy as np

from mpirecon.io.inputs.placement import stencils
from mpirecon.io.inputs.placement.axes import (
    WIDTH,
    Axis,
    AxisPlacer,
    PlacedAxis,
    tidy,
    tidy_start,
    whole,
)
from mpirecon.io.inputs.placement.ends import MOST_HALO, SAME, SUSPICIOUS
from mpirecon.io.inputs.placement.lines import Line
from mpirecon.numerics.box import AXES

# The widest gap of an uneven axis over its narrowest. Beyond it, interpolation loses the modes.
_MOST_STRETCH = 4


class DefiningPlacer(AxisPlacer):
    """It finds the period of each axis, from the case, the coordinates or the values."""

    def place(self, a: int, line: Line | None) -> PlacedAxis:
        """The axis `a`, which has these coordinates or none."""
        side = self._request.sides[a] if self._request.sides else None
        if line is None:
            return self.without_line(a)
        if not line.is_uniform:
            return self._uneven(a, line, side)
        if side is None:
            return self._of_unknown_side(a, line)
        count = line.count_in(side) or math.inf
        if count in (line.size, line.size - 1):
            return whole(line, Axis(int(count), side, tidy_start(line, side)))
        is_larger = 2 <= count < line.size
        if is_larger and (cropped := self._cropped(a, line, int(count), side)):
            return cropped
        fix = ", or set observations.origin to the point at which the box starts" * is_larger
        raise self._misfit(a, f"{line} in {line.size} points", fix)

    def _of_unknown_side(self, a: int, line: Line) -> PlacedAxis:
        if overlap := self._ends.overlap(a, line.indices):
            count = line.size - overlap
            side = tidy(count * line.spacing, line.slack)
            return _part(line, overlap // 2, count, side, self._note_halos(a, overlap))
        size = line.size - self._repeats(a, line)
        side = tidy(size * line.spacing, line.slack)
        return whole(line, Axis(size, side, tidy_start(line, None)))

    def _repeats(self, a: int, line: Line) -> bool:
        """With no box to go by. A field that is symmetric on cell centres has equal ends too."""
        size, spacing = line.size, line.spacing
        if _is_whole(size * spacing / math.pi, line.slack):
            return False
        if _is_whole((size - 1) * spacing / math.pi, line.slack):
            return True
        jump = self._ends.jump(a, line.indices)
        if jump >= SUSPICIOUS:
            return False
        if not jump < SAME or _is_whole(tidy_start(line, None) / spacing + 0.5, 1e-3):
            raise self._request.refusal(
                self._path,
                f"may or may not repeat its first point along {AXES[a]} at the end. Set model.box: "
                f"that side is {(size - 1) * spacing:.9g} if so, or else {size * spacing:.9g}.",
            )
        return True

    def _cropped(self, a: int, line: Line, count: int, side: float) -> PlacedAxis | None:
        """From the given origin, or else without halos, which need not have been filled."""
        excess = line.size - count
        if origin := self._request.origin:
            start = round((origin[a] - line.points[0]) / line.spacing)
            if not 0 <= start <= excess:
                return None
            self._remarks.note(f"{self._path} is cropped to the box along {AXES[a]}.")
            return _part(line, start, count, side, "it is cropped")
        starts_at_zero = -0.01 < line.points[excess // 2] / line.spacing < 0.51
        if excess <= MOST_HALO and (
            starts_at_zero or self._ends.overlap(a, line.indices) == excess
        ):
            return _part(line, excess // 2, count, side, self._note_halos(a, excess))
        return None

    def _uneven(self, a: int, line: Line, side: float | None) -> PlacedAxis:
        gaps, span = np.diff(line.points), float(np.ptp(line.points))
        if gaps.max() > _MOST_STRETCH * gaps.min():
            raise self._request.refusal(
                self._path,
                f"has {line}, which is not a uniform grid, nor near one: its gaps go from "
                f"{gaps.min():.3g} to {gaps.max():.3g}. Interpolate it to one.",
            )
        if side is None:
            side = span + (gaps[0] + gaps[-1]) / 2 * (not self._ends.jump(a, line.indices) < SAME)
            self._remarks.warn(
                f"{self._path} has {line}, which is uneven, and so does not show its period. It is "
                f"taken as {side:.9g}. Set model.box."
            )
        if abs(side - span) < 0.01 * gaps.min():
            line = line.part(0, -1)
        elif not 0 < side - span < 2 * gaps.max():
            raise self._misfit(a, str(line))
        origin = self._request.origin[a] if self._request.origin else line.points[0]
        axis = Axis(line.size, float(side), float(origin))
        self._remarks.note(f"{self._path} is uneven along {AXES[a]}, and is interpolated.")
        stencil = stencils.periodic(line.points, axis.points, axis.side, WIDTH)
        return PlacedAxis(axis, stencil.through(line.indices), "it is interpolated")


def _part(line: Line, start: int, count: int, side: float, how: str) -> PlacedAxis:
    origin = tidy(line.points[start], line.slack, 0.0, side / (2 * count))
    stencil = stencils.Stencil.of_points(line.indices[start : start + count])
    return PlacedAxis(Axis(count, side, origin), stencil, how)


def _is_whole(number: float, slack: float) -> bool:
    return abs(number - round(number)) <= slack
