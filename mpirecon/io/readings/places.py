"""Where readings are taken: at points, or over cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mpirecon.numerics.jit import Integer, Real


@dataclass(frozen=True)
class Places:
    """Distinct points or cells. In a 3D box, a place with no z is the whole column.

    centers: (place, 2 or 3): x, y[, z], or longitude, latitude[, z] if `is_geographic`.
    corners: (place, 4, 2): each cell's horizontal outline, in order around it. None for points.
    thickness: (place,): each cell's extent along z, about its centre. None for none.
    units: of the columns of `centers`; "" where the data do not say.
    """

    centers: Real
    corners: Real | None = None
    thickness: Real | None = None
    is_geographic: bool = False
    units: tuple[str, ...] = ("", "", "")

    def __len__(self) -> int:
        return len(self.centers)

    def take(self, numbers: Integer | slice) -> Self:
        """The places with these numbers."""
        return replace(
            self,
            centers=self.centers[numbers],
            corners=None if self.corners is None else self.corners[numbers],
            thickness=None if self.thickness is None else self.thickness[numbers],
        )

    def are_defined(self) -> NDArray[np.bool_]:
        """Whether each has all its coordinates and, if it is a cell, an area."""
        is_defined = np.isfinite(self.centers).all(axis=1)
        if self.corners is not None:
            a, b = (self.corners[:, 2:] - self.corners[:, :2]).transpose(1, 2, 0)
            is_defined &= np.abs(a[0] * b[1] - a[1] * b[0]) > 0
        if self.thickness is not None:
            is_defined &= self.thickness > 0
        return np.asarray(is_defined)

    def distinct(self) -> tuple[Self, Integer]:
        """Each of these places once, and the number there of each that is here."""
        order = np.lexsort(self.centers.T[::-1])
        is_new = np.zeros(len(self), bool)
        is_new[:1] = True
        for array in (self.centers, self.corners, self.thickness):
            if array is not None:
                is_new[1:] |= np.diff(array[order], axis=0).any(axis=tuple(range(1, array.ndim)))
        numbers = np.empty(len(self), np.int64)
        numbers[order] = np.cumsum(is_new) - 1
        return self.take(order[is_new]), numbers

    def mapped(self, to_plane: Callable[[Real, Real], tuple[Real, Real]], unit: str) -> Self:
        """These places in the plane (x, y) = to_plane(first coordinate, second), in `unit`."""

        def moved(points: Real) -> Real:
            result = np.array(points, np.float64)
            result[..., 0], result[..., 1] = to_plane(points[..., 0], points[..., 1])
            return result

        return replace(
            self,
            centers=moved(self.centers),
            corners=None if self.corners is None else moved(self.corners),
            is_geographic=False,
            units=(unit, unit, *self.units[2:]),
        )


def rectangles(centers: Real, sides: Real) -> Real:
    """The corners (place, 4, 2) of cells along the axes, with these centres and (x, y) sides."""
    signs = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    return np.asarray(centers[:, None, :2] + signs * np.asarray(sides)[..., None, :2] / 2)
