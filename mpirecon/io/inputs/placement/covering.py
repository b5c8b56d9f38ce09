"""The axes of a velocity, pattern or initial field, which must cover a box that is known."""

import math
from dataclasses import replace

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.conversion import length_in_metres, ratio
from mpirecon.io.inputs.placement import stencils
from mpirecon.io.inputs.placement.axes import (
    WIDTH,
    Axis,
    AxisPlacer,
    PlacedAxis,
    tidy_start,
    whole,
)
from mpirecon.io.inputs.placement.ends import BROKEN
from mpirecon.io.inputs.placement.frame import Frame
from mpirecon.io.inputs.placement.lines import Line
from mpirecon.numerics.box import AXES

# Fewer points than this do not resolve a taper, so a file that is interpolated gets as many.
LEAST_POINTS = 40
# In cells: how far the file may fall short of the box at its start and at its end. The end is the
# start of the next period, and components on staggered grids lie half a cell further in.
_SHORT = (1.001, 1.501)


class CoveringPlacer(AxisPlacer):
    """Uniform points are kept, for an exact Fourier series. Others are interpolated."""

    def place(self, a: int, line: Line | None, size: int | None = None) -> PlacedAxis:
        """The axis `a`, which has these coordinates or none. It gets `size` points if given."""
        if line is None:
            return self.without_line(a)
        side, origin = self._box(a)
        own = self._in_frame(a, line)
        count = own.count_in(side)
        if count not in (own.size, own.size - 1) and self._is_stretched(a, own):
            return self._stretched(a, line, size)
        if count in (own.size, own.size - 1) and size in (None, count):
            self._check_overlap(a, own, line)
            return whole(own, Axis(count, side, tidy_start(own, side, origin)))
        if self._is_one_period(a, own):
            self._check_overlap(a, own, line)
            return self._periodic(a, own, size)
        self._check_coverage(a, own, line)
        return self._cropped(a, own, size)

    @property
    def _frame(self) -> Frame:
        return self._request.frame or Frame()

    def _box(self, a: int) -> tuple[float, float]:
        assert self._request.sides and self._request.origin
        return self._request.sides[a], self._request.origin[a]

    def _in_frame(self, a: int, line: Line) -> Line:
        """In the box's unit of length, or its convention of longitude."""
        (side, origin), units = self._box(a), self._frame.units[a]
        if line.is_longitude and self._frame.is_in_degrees:
            is_period = line.count_in(side) in (line.size, line.size - 1)
            # Global longitudes that are the period itself need no continuation.
            line = replace(line, is_longitude=not is_period)
            return line.around(origin + side / 2)
        if line.is_in_degrees or (factor := ratio(line.units, units)) in (None, 1):
            return line
        self._remarks.note(f"{self._request.key}: {line.name} is converted to {units}.")
        return line.mapped(factor or 1, 0, units)

    def _is_stretched(self, a: int, line: Line) -> bool:
        """Degrees are no length, so they are stretched over a box that has no place on Earth."""
        frame = self._frame
        if not line.is_in_degrees or frame.is_in_degrees or a == 2:
            return False
        # A solver's dimensionless box may well have axes that are named lon and lat.
        if not (self._field.space[a].units or self._field.stored.meshes or _is_whole_globe(line)):
            return False
        may_be_degrees = frame.has_coordinates and not frame.units[a] and not _is_whole_globe(line)
        return not (may_be_degrees and self._covers(a, line))

    def _stretched(self, a: int, line: Line, size: int | None) -> PlacedAxis:
        (side, origin), first, key = self._box(a), line.points[0], self._request.key
        slack = line.slack if line.is_uniform else 4 * line.rounding
        count = line.size - any(abs(np.ptp(line.points) - globe) <= slack for globe in (180, 360))
        if abs(count * line.spacing - 360) <= slack:
            origin += tidy_start(line, side) * side / 360
        elif abs(count * line.spacing - 180) <= slack:
            origin += (tidy_start(line, side) + 90) % line.spacing * side / 180
        where = (
            f"{line} lies at {AXES[a]} = {origin:g} to {origin + (line.size - 1) * side / count:g}"
        )
        if self._frame.has_coordinates and not _is_whole_globe(line):
            self._remarks.warn(
                f"{key}: the observations have no longitudes and latitudes, so {self._path} is "
                f"stretched over the box: {where}. If it covers another area, give both files the "
                "same kind of coordinates."
            )
        else:
            self._remarks.note(f"{key}: {where}.")
        if line.is_uniform and size in (None, count):
            placed = whole(line, Axis(count, side, origin))
        else:
            factor = side / (count * line.spacing)
            placed = self._periodic(a, line.mapped(factor, origin - factor * first, ""), size)
        return placed._replace(how="it is stretched over the box")

    def _is_one_period(self, a: int, line: Line) -> bool:
        """Whether the line spans the side once, and its values go on smoothly past its end."""
        lack = (self._box(a)[0] - np.ptp(line.points)) / np.diff(line.points)[[0, -1]].mean()
        # ROMS leaves out the faces at both ends.
        if (
            not -0.01 < lack < (2.01 if self._covers(a, line) else 1.75)
            or AXES[a] in self._request.tapered
        ):
            return False
        return not self._ends.jump(a, line.indices) > BROKEN

    def _periodic(self, a: int, line: Line, size: int | None) -> PlacedAxis:
        side, origin = self._box(a)
        if side - np.ptp(line.points) < 0.1 * line.spacing:
            line = line.part(0, -1)
        axis = Axis(size or line.size, side, origin)
        if AXES[a] in self._request.tapered:
            return self._interpolated(line, axis)
        stencil = stencils.periodic(line.points, axis.points, side, WIDTH)
        return PlacedAxis(axis, stencil.through(line.indices), "it is interpolated")

    def _cropped(self, a: int, line: Line, size: int | None) -> PlacedAxis:
        side, origin = self._box(a)
        if np.ptp(line.points) > side:
            self._remarks.note(f"{self._request.key}: {self._path} is cropped to the box.")
        count = line.count_in(side)
        start = math.ceil((origin - line.points[0]) / line.spacing - 0.501)
        if count and size in (None, count):
            start = min(max(start, 0), line.size - count)
            is_coarse = count < (LEAST_POINTS if AXES[a] in self._request.tapered else 4)
            if start >= 0 and not is_coarse:
                first = line.points[0] + start * line.spacing
                first = origin if abs(first - origin) <= line.slack else float(first)
                stencil = stencils.Stencil.of_points(line.indices[start : start + count])
                return PlacedAxis(Axis(count, side, first), stencil, "it is cropped")
        inside = np.count_nonzero((line.points >= origin) & (line.points < origin + side))
        least = 2 if self._request.defines_box else LEAST_POINTS
        return self._interpolated(line, Axis(size or max(int(inside), least), side, origin))

    def _interpolated(self, line: Line, axis: Axis) -> PlacedAxis:
        (first, second), (penultimate, last) = line.points[:2], line.points[-2:]
        targets = np.clip(
            axis.points, first - (second - first) / 2, last + (last - penultimate) / 2
        )
        stencil = stencils.polynomial(line.points, targets, WIDTH)
        return PlacedAxis(axis, stencil.through(line.indices), "it is interpolated")

    def _covers(self, a: int, line: Line) -> bool:
        side, origin = self._box(a)
        cells = np.minimum(np.diff(line.points)[[0, -1]], side / 4)
        lacks = line.points[0] - origin, origin + side - line.points[-1]
        return bool((lacks <= cells * _SHORT).all())

    def _check_overlap(self, a: int, line: Line, stored: Line) -> None:
        """One period of a periodic field may start elsewhere, unless it is of another area."""
        side, origin = self._box(a)
        cells = abs(line.points[0] - origin) / line.spacing
        if cells <= _SHORT[0] or stored.is_global or not self._frame.has_coordinates:
            return
        if (
            (self._frame.is_in_degrees and line.is_in_degrees)
            or cells > line.size - 0.499
            or AXES[a] in self._request.tapered
            or self._ends.jump(a, line.indices) > BROKEN
        ):
            raise self._uncovered(a, stored)
        text = (
            f"{self._request.key}: {self._path} has {stored}, and the box starts at {origin:g}. It "
            "is taken as one period of a periodic field"
        )
        # Solvers start their boxes at 0, or centre them on it.
        middles = line.points.mean(), origin + side / 2
        if line.units and min(map(abs, middles)) > line.spacing:
            self._remarks.warn(f"{text}. If it is of another area, give a file of the box's.")
        else:
            self._remarks.note(f"{text}.")

    def _check_coverage(self, a: int, line: Line, stored: Line) -> None:
        """Numbers in units that are unknown, or of another kind, may cover the box by chance."""
        units = self._frame.units[a]
        is_length = [bool(length_in_metres(each)) for each in (line.units, units)]
        if line.units and units:
            is_doubtful = is_length[0] != is_length[1]
        else:
            is_doubtful = self._box(a)[0] < 2 * line.spacing or line.is_count
        if is_doubtful or not self._covers(a, line):
            raise self._uncovered(a, stored)

    def _uncovered(self, a: int, line: Line) -> BadInput:
        (side, origin), units = self._box(a), f" {self._frame.units[a]}".rstrip()
        return self._request.refusal(
            self._path,
            f"does not cover the box along {AXES[a]}: it has {line}, and that is not the box of "
            f"the model, from {origin:g} to {origin + side:g}{units}. Give a file of that area, "
            "with coordinates in its units.",
        )


def _is_whole_globe(line: Line) -> bool:
    return (
        line.is_global if line.is_longitude else bool(np.ptp(line.points) > 179 - 2 * line.spacing)
    )
