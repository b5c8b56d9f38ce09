"""A stored variable whose axes are known, read as (time, component, x, y[, z]), all ascending."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpirecon.io.inputs.stored import Dimension, FileRequest, Stored
from mpirecon.numerics.box import AXES
from mpirecon.numerics.jit import Integer, Real


@dataclass(frozen=True)
class Field:
    """A stored variable, with its axes in our order."""

    stored: Stored
    # Where each of these is among the stored dimensions. All the others have length 1.
    time_axis: int | None
    component_axes: tuple[int, ...]
    space_axes: tuple[int, ...]
    is_order_assumed: bool = False

    @property
    def space(self) -> list[Dimension]:
        return [self.stored.dimensions[axis] for axis in self.space_axes]

    @property
    def components(self) -> int:
        return math.prod(self.stored.dimensions[axis].size for axis in self.component_axes)

    @property
    def time(self) -> Dimension:
        instant = self.stored.instant or Dimension("t", 1)
        if self.time_axis is None:
            return instant
        own = self.stored.dimensions[self.time_axis]
        return instant if own.size == 1 and own.points is None else own

    def read(self, array: Any, rows: Integer, window: Sequence[slice]) -> Real:
        """`array` is the open variable. `rows` lie close together."""
        dimensions = self.stored.dimensions
        index, flipped = [slice(None)] * len(dimensions), []
        for axis, part in zip(self.space_axes, window, strict=True):
            index[axis], size = part, dimensions[axis].size
            if descends(dimensions[axis]):
                index[axis] = slice(size - part.stop, size - part.start)
                flipped.append(axis)
        timed = [] if self.time_axis is None else [self.time_axis]
        for axis in timed:
            index[axis] = slice(rows.min(), rows.max() + 1)
        values = np.flip(self.stored.packing.unpack(np.asarray(array[tuple(index)])), (*flipped,))
        order = [*timed, *self.component_axes, *self.space_axes]
        values = np.moveaxis(values, order, range(len(order)))
        shape = (
            int(np.ptp(rows)) + 1,
            self.components,
            *(part.stop - part.start for part in window),
        )
        return np.asarray(values.reshape(shape)[rows - rows.min()])


def descends(dimension: Dimension) -> bool:
    """Whether a coordinate runs downward."""
    return dimension.points is not None and bool(dimension.points[0] > dimension.points[-1])


def arrange(stored: Stored, request: FileRequest) -> Field:
    """Settle which stored axis is which."""
    long = [axis for axis, each in enumerate(stored.dimensions) if each.size != 1]
    roles = [each.role for each in stored.dimensions]
    is_unnamed = not any(stored.dimensions[axis].name for axis in long)
    is_assumed = request.is_one_field and is_unnamed and len(long) == request.ndim
    if given := request.axes or (list(AXES[: request.ndim]) if is_assumed else None):
        spatial = [axis for axis in long if roles[axis] not in ("t", "component")]
        choices = (range(len(roles)), long, spatial)
        named = next((axes for axes in choices if len(axes) == len(given)), None)
        if named is None:
            raise request.refusal(
                stored.path,
                f"has the axes {_listing(stored)}, but {request.key}.axes names {len(given)}. "
                "Name each that is longer than 1.",
            )
        roles = [dict(zip(named, given, strict=True)).get(a, r) for a, r in enumerate(roles)]
    stored = replace(stored, dimensions=tuple(map(_with_role, stored.dimensions, roles)))

    distinct = [roles[axis] for axis in long if roles[axis] != "component"]
    if "" in distinct or len(set(distinct)) < len(distinct):
        example = ["t"] * (len(long) > request.ndim) + list(AXES[: request.ndim])[::-1]
        raise request.refusal(
            stored.path,
            f"does not say which of its axes {_listing(stored)} is which. Name them in "
            f"{request.key}.axes, in the file's order, as in axes = {example}.",
        )
    space = sorted((axis for axis in long if roles[axis] in AXES), key=roles.__getitem__)
    if len(space) != request.ndim:
        raise request.refusal(
            stored.path,
            f"has {len(space)} space axes, in {_listing(stored)}, but model.grid has "
            f"{request.ndim} sizes. Give one size for each.",
        )
    timed = [axis for axis in (*long, *range(len(roles))) if roles[axis] == "t"]
    components = tuple(axis for axis in long if roles[axis] == "component")
    return Field(
        stored, next(iter(timed), None), components, tuple(space), is_assumed > bool(request.axes)
    )


def _with_role(dimension: Dimension, role: str) -> Dimension:
    fitting = (each for each in dimension.candidates if each.role == role)
    return next(fitting, replace(dimension, role=role, candidates=()))


def _listing(stored: Stored) -> str:
    words = (f"{each.name}: {each.size}".removeprefix(": ") for each in stored.dimensions)
    return f"({', '.join(words)})"
