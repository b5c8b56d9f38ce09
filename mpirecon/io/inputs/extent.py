"""How a file's points lie in the periodic box."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.stored import Dimension, FileRequest
from mpirecon.numerics.box import AXES

# Of a cell: how far a point may be from its place on a uniform grid.
_UNEVEN = 0.02
# Bounds on the difference between an axis's two ends, over that between neighbours there.
_SAME, _SUSPICIOUS, _BROKEN = 1e-3, 0.1, 5.0


class Axis(NamedTuple):
    """Where the points of one axis lie."""

    size: int  # without a last point that repeats the first
    side: float
    origin: float
    is_spectral: bool = False


class Extent:
    """`jump(axis)` compares the two ends of an axis with neighbouring points, in the data."""

    def __init__(self, field: Field, request: FileRequest, jump: Callable[[int], float]) -> None:
        self._path, self._request, self._jump = field.stored.path, request, jump
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.axes = tuple(self._axis(a, each) for a, each in enumerate(field.space))

    def _axis(self, a: int, dimension: Dimension) -> Axis:
        request, size = self._request, dimension.size
        side = request.sides[a] if request.sides else None
        origin = request.origin[a] if request.origin else 0.0
        if dimension.side is not None:
            if side and not math.isclose(side, dimension.side, rel_tol=1e-6):
                raise self._misfit(a, f"a side of {dimension.side:.12g}")
            return Axis(size, dimension.side, float(dimension.points[0]), dimension.is_spectral)
        if dimension.is_spectral:
            if not (request.sides and request.origin) and not self.warnings:
                self.warnings.append(
                    f"{self._path} holds coefficients, which do not show the box. Set model.box "
                    "and observations.origin from the bases' bounds: the defaults are 2 pi and 0."
                )
            return Axis(size, side or 2 * math.pi, origin, is_spectral=True)
        if dimension.points is None:
            axis = Axis(size - self._repeats_unplaced(a, size), side or 2 * math.pi, origin)
        else:
            axis = self._placed(a, dimension, side, origin)
        if AXES[a] not in request.tapered and not request.is_one_field:
            self._doubt_period(a, axis.size < size)
        return axis

    def _repeats_unplaced(self, a: int, size: int) -> bool:
        if not self._jump(a) < _SAME:
            return False
        text = f"{self._path} ends along {AXES[a]} as it begins, and has no coordinates"
        if size % 2:
            self.notes.append(f"{text}. Its last point is left out, as a repeat of the first.")
        elif not self._request.is_one_field:
            self.warnings.append(f"{text}. If its last point repeats the first, remove it.")
        return bool(size % 2)

    def _placed(self, a: int, dimension: Dimension, side: float | None, origin: float) -> Axis:
        points, size = np.array(dimension.points, np.float64), dimension.size
        points = points if points[0] < points[-1] else points[::-1]
        first, spacing = points[0], (points[-1] - points[0]) / (size - 1)
        unevenness = np.abs(points - first - spacing * np.arange(size)).max()
        where = f"{dimension.name} from {first:g} to {points[-1]:g}"
        if not unevenness < _UNEVEN * spacing:
            raise self._request.refusal(
                self._path, f"has {where}, which is not a uniform grid. Interpolate it to one."
            )
        precision = np.finfo(np.result_type(dimension.points, np.float32)).eps
        slack = 4 * max(unevenness, precision * np.abs(points).max())
        first = _tidy(first, slack, [0.0, *((side or 0) / (2 * n) for n in (size, size - 1))])

        if side is None:
            size -= self._repeats(a, spacing, size, first, slack)
            return Axis(size, _tidy(size * spacing, slack), first)
        for count in (size, size - 1):
            if abs(count * spacing - side) <= max(slack, min(1e-5 * side, 0.1 * spacing)):
                return Axis(count, side, first)
        globe = {"lon": 360, "lat": 180}.get(dimension.name.lower()[:3], math.nan)
        in_degrees = "degree" in dimension.units or abs(size * spacing - globe) < 1.01 * spacing
        if self._request.defines_box or not in_degrees:
            raise self._misfit(a, f"{where} in {size} points")
        # Degrees are no length, so they are stretched over the box.
        size -= abs(points[-1] - first - 360) <= slack or abs(points[-1] - first - 180) <= slack
        if abs(size * spacing - 360) <= slack:
            origin += first * side / 360
        elif abs(size * spacing - 180) <= slack:
            origin += (first + 90) % spacing * side / 180
        last = origin + (dimension.size - 1) * side / size
        self.notes.append(
            f"{self._request.key}: {where} lies at {AXES[a]} = {origin:g} to {last:g}."
        )
        return Axis(size, side, origin)

    def _repeats(self, a: int, spacing: float, size: int, first: float, slack: float) -> bool:
        """With no box to go by. A field that is symmetric on cell centres has equal ends too."""
        if _is_whole(size * spacing / math.pi, slack):
            return False
        if _is_whole((size - 1) * spacing / math.pi, slack):
            return True
        jump = self._jump(a)
        if jump >= _SUSPICIOUS:
            return False
        if not jump < _SAME or _is_whole(first / spacing + 0.5, 1e-3):
            raise self._request.refusal(
                self._path,
                f"may or may not repeat its first point along {AXES[a]} at the end. Set model.box: "
                f"that side is {(size - 1) * spacing:.9g} if so, or else {size * spacing:.9g}.",
            )
        return True

    def _doubt_period(self, a: int, is_last_left_out: bool) -> None:
        if self._jump(a) > (_BROKEN / 2 if is_last_left_out else _BROKEN):
            fix = "The box is periodic, so expect large errors"
            fix = fix if self._request.defines_box else f'Add "{AXES[a]}" to velocity.taper'
            self.warnings.append(
                f"{self._path} is not periodic along {AXES[a]}: its ends differ. {fix}."
            )

    def _misfit(self, a: int, what: str) -> BadInput:
        request = self._request
        fix = "Remove model.box to use the file's." if request.defines_box else ""
        return BadInput(
            f"model.box = {list(request.sides or ())} is not the box of {self._path}, which along "
            f"{AXES[a]} has {what}. {fix or 'Give a file of the whole box, in its units.'}"
        )


def _is_whole(number: float, slack: float) -> bool:
    return abs(number - round(number)) <= slack


def _tidy(value: float, slack: float, others: list[float] | None = None) -> float:
    """The simple number that a rounded one stands for."""
    simple = [*(others or []), round(4 * value / math.pi) * math.pi / 4, float(f"{value:.4g}")]
    return float(next((each for each in simple if abs(each - value) <= slack), value))
