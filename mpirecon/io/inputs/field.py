"""A stored variable whose axes are known, read as (time, component, x, y[, z]), all ascending."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mpirecon.io.inputs.dates import FileTimes
from mpirecon.io.inputs.stored import Dimension, Stored
from mpirecon.numerics.jit import Integer, Real


@dataclass(frozen=True)
class Field:
    """Each tuple holds positions among the stored dimensions."""

    stored: Stored
    time_axes: tuple[int, ...]  # two for a table of forecasts, whose rows are counted through
    component_axes: tuple[int, ...]
    space_axes: tuple[int, ...]
    # The slice that is taken of an axis. Of one that is in none of these, it is the first.
    selected: Mapping[int, int] = field(default_factory=dict)
    merged_axes: tuple[int, ...] = ()  # their slices complete each other
    is_order_assumed: bool = False

    @property
    def space(self) -> list[Dimension]:
        return [self.stored.dimensions[axis] for axis in self.space_axes]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(each.size for each in self.space)

    @property
    def components(self) -> int:
        return math.prod(self.stored.dimensions[axis].size for axis in self.component_axes)

    @property
    def row_count(self) -> int:
        return math.prod(self.stored.dimensions[axis].size for axis in self.time_axes)

    @property
    def times(self) -> FileTimes | None:
        """One for each row, if the file has them."""
        dimensions, times = self.stored.dimensions, self.stored.times
        axes = [a for a, each in enumerate(dimensions) if each.role == "t"]
        if times is None or times.numbers.ndim < 2:
            axes = [*self.time_axes, *(a for a in axes if a in self.selected), *axes][:1]
            if axes and (dimensions[axes[0]].times or dimensions[axes[0]].size > 1):
                times = dimensions[axes[0]].times
            else:
                axes = []
        index = tuple(self.selected.get(a, slice(None)) for a in axes)
        return times and times._replace(numbers=np.ravel(times.numbers[index]))

    def points(self, a: int) -> np.ndarray | None:
        """The coordinates along the space axis `a`, in the order in which it is read."""
        points = self.space[a].points
        return points[::-1] if _descends(self.space[a]) else points  # type: ignore[no-any-return]

    def read(self, rows: Integer, indices: Sequence[Integer]) -> Real:
        """The points with these indices along each space axis, as (row, component, x, y[, z])."""
        sizes = [self.stored.dimensions[axis].size for axis in self.time_axes]
        is_break = (np.abs(np.diff(rows)) > 1) | (np.diff(rows // (sizes or [1])[-1]) != 0)
        parts = [self._read(run, indices) for run in np.split(rows, np.flatnonzero(is_break) + 1)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _read(self, rows: Integer, indices: Sequence[Integer]) -> Real:
        """For rows that are next to each other."""
        if not all(map(len, indices)):
            return np.empty((len(rows), self.components, *map(len, indices)))
        dimensions = self.stored.dimensions
        places = [self.selected.get(a, 0) for a in range(len(dimensions))]
        index = [slice(place, place + 1) for place in places]
        for axis in (*self.component_axes, *self.merged_axes):
            index[axis] = slice(None)
        if self.time_axes:
            sizes = [dimensions[axis].size for axis in self.time_axes]
            for axis, own in zip(self.time_axes, np.unravel_index(rows, sizes), strict=True):
                index[axis] = slice(int(own.min()), int(own.max()) + 1)

        stored = [
            each.size - 1 - own if _descends(each) else own
            for each, own in zip(self.space, indices, strict=True)
        ]
        slices, positions = zip(*map(_slices, stored), strict=True)
        blocks = np.empty([len(each) for each in slices], object)
        for numbers in itertools.product(*map(range, blocks.shape)):
            for axis, own, number in zip(self.space_axes, slices, numbers, strict=True):
                index[axis] = own[number]
            blocks[numbers] = self._in_order(self.stored.reader.read(tuple(index)))
        values = blocks.flat[0] if blocks.size == 1 else np.block(blocks.tolist())
        for a, taken in [(0, rows - rows.min()), *enumerate(positions, 2)]:
            if not np.array_equal(taken, np.arange(values.shape[a])):
                values = values.take(taken, axis=a)
        return np.asarray(values)

    def _in_order(self, block: Real) -> Real:
        for axis in self.merged_axes:
            first = np.isfinite(block).argmax(axis=axis, keepdims=True)
            block = np.take_along_axis(block, first, axis)
        order = [*self.time_axes, *self.component_axes, *self.space_axes]
        space = [block.shape[axis] for axis in self.space_axes]
        return np.moveaxis(block, order, range(len(order))).reshape(-1, self.components, *space)


def _descends(dimension: Dimension) -> bool:
    return dimension.points is not None and bool(dimension.points[0] > dimension.points[-1])


def _slices(indices: Integer) -> tuple[list[slice], Integer]:
    """A few slices that hold these indices, and where each index is among what they give."""
    unique = np.unique(indices)
    gaps = np.diff(unique)
    if len(gaps) and (gaps == gaps[0]).all():
        slices = [slice(int(unique[0]), int(unique[-1]) + 1, int(gaps[0]))]
    else:  # a range that crosses the seam of the longitudes is two
        runs = np.split(unique, np.flatnonzero(gaps > max(1, np.ptp(unique) / 4)) + 1)
        slices = [slice(int(run[0]), int(run[-1]) + 1, 1) for run in runs]
    held = np.concatenate([np.arange(each.start, each.stop, each.step) for each in slices])
    return slices, np.searchsorted(held, indices)
