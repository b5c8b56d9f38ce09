"""Where readings are taken: at points, or over cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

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
