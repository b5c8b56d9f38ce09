"""One axis of the uniform periodic grid on which a file's values are handed to the solver."""

import math
from typing import NamedTuple

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.placement.ends import SAME, Ends
from mpirecon.io.inputs.placement.lines import Line
from mpirecon.io.inputs.placement.stencils import Stencil
from mpirecon.io.inputs.stored import FileRequest, Remarks
from mpirecon.numerics.box import AXES
from mpirecon.numerics.jit import Real

# The number of points through which values are interpolated along an axis.
WIDTH = 8


class Axis(NamedTuple):
    """`size` points, from `origin` on, with the period `side`."""

    size: int
    side: float
    origin: float
    is_spectral: bool = False  # it holds coefficients of cos and −sin, in turn

    @property
    def points(self) -> Real:
        return self.origin + np.arange(self.size) * (self.side / self.size)


class PlacedAxis(NamedTuple):
    """An axis, and how its values follow from the stored ones."""

    axis: Axis
    stencil: Stencil
    how: str = ""  # in words, unless the stored points are taken as they are
    has_repeat: bool = False  # a last point is left out


def whole(line: Line, axis: Axis) -> PlacedAxis:
    """The first `axis.size` points of the line."""
    has_repeat = axis.size < line.size
    stencil = Stencil.of_points(line.indices[: axis.size])
    return PlacedAxis(axis, stencil, "its last point is left out" * has_repeat, has_repeat)


class AxisPlacer:
    """What observations and other inputs share: axes that have no list of coordinates."""

    def __init__(self, field: Field, request: FileRequest, ends: Ends, remarks: Remarks) -> None:
        self._field, self._request, self._ends, self._remarks = field, request, ends, remarks
        self._path = field.stored.path

    def without_line(self, a: int) -> PlacedAxis:
        """A solver's own periodic axis, or one that is taken to span the box."""
        request, dimension = self._request, self._field.space[a]
        side = request.sides[a] if request.sides else None
        origin = request.origin[a] if request.origin else 0.0
        size, halo, how = dimension.size, 0, ""
        if dimension.side is not None:
            if side and not math.isclose(side, dimension.side, rel_tol=1e-6):
                raise self._misfit(a, f"a side of {dimension.side:.12g}")
            side, origin = dimension.side, float(dimension.points[0])
        elif dimension.is_spectral:
            if not (request.sides and request.origin):
                self._remarks.warn(
                    f"{self._path} holds coefficients, which do not show the box. Set model.box "
                    "and observations.origin from the bases' bounds: the defaults are 2 pi and 0."
                )
        elif overlap := self._ends.overlap(a, np.arange(size)):
            size, halo, how = size - overlap, overlap // 2, self._note_halos(a, overlap)
        else:
            size -= self._repeats_unplaced(a)
            how = "with no coordinates, it is taken to span the box"
        axis = Axis(size, side or 2 * math.pi, origin, dimension.is_spectral)
        has_repeat = size == dimension.size - 1
        return PlacedAxis(axis, Stencil.of_points(halo + np.arange(size)), how, has_repeat)

    def _repeats_unplaced(self, a: int) -> bool:
        size = self._field.shape[a]
        if not self._ends.jump(a, np.arange(size)) < SAME:
            return False
        text = f"{self._path} ends along {AXES[a]} as it begins, and has no coordinates"
        if size % 2:
            self._remarks.note(f"{text}. Its last point is left out, as a repeat of the first.")
        elif not self._request.is_one_field:
            self._remarks.warn(f"{text}. If its last point repeats the first, remove it.")
        return bool(size % 2)

    def _note_halos(self, a: int, count: int) -> str:
        self._remarks.note(f"{self._path} has halos along {AXES[a]}: {count} points are left out.")
        return f"{count} points of halos are left out"

    def _misfit(self, a: int, what: str, fix: str = "") -> BadInput:
        request = self._request
        if request.defines_box:
            fix = f"Remove model.box to use the file's{fix}."
        return BadInput(
            f"model.box = {list(request.sides or ())} is not the box of {self._path}, which along "
            f"{AXES[a]} has {what}. {fix or 'Give a file of the whole box, in its units.'}"
        )


def tidy(value: float, slack: float, *others: float) -> float:
    """The simple number that a rounded one stands for."""
    simple = [*others, round(4 * value / math.pi) * math.pi / 4, float(f"{value:.4g}")]
    return float(next((each for each in simple if abs(each - value) <= slack), value))


def tidy_start(line: Line, side: float | None, *others: float) -> float:
    """The first point of a uniform line, which is often 0 or half a cell."""
    halves = ((side or 0) / (2 * count) for count in (line.size, line.size - 1))
    return tidy(line.points[0], line.slack, 0.0, *halves, *others)
