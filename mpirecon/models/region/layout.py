"""Where a region lies in the periodic box: the cells, and the margin that makes its sides open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpirecon.models.region.area import Interval
from mpirecon.numerics.box import Box
from mpirecon.numerics.jit import Real

# With this many cells to a Gaussian's width, its last kept mode is 3e-4 of its first.
CELLS_PER_WIDTH = 1.92
MARGIN_CELLS = 20
FEWEST_MARGIN_CELLS = 10
# The inner part of the margin absorbs nothing, so that the region's edge does not feel it.
_CLEAR_SHARE = 0.2


@dataclass(frozen=True)
class Layout:
    """A region with a margin on every side.

    In 3D the box also holds the region's mirror image below the ground. With mirrored sources and
    wind the field is even about the ground, so nothing crosses it.
    """

    bounds: tuple[Interval, ...]  # of the region
    shape: tuple[int, ...]
    box: Box

    @classmethod
    def around(
        cls,
        bounds: Sequence[Interval],
        resolution: float,
        margin: float,
        shape: Sequence[int] | None = None,
    ) -> "Layout":
        """Cells of at most `resolution`, in a count that transforms fast, or else `shape`."""
        spans = mirrored(bounds)
        sides = tuple(float(high - low + 2 * margin) for low, high in spans)
        shape = shape or [_fast_size(side / resolution) for side in sides]
        origin = tuple(float(low - margin) for low, _ in spans)
        return cls(tuple(bounds), tuple(shape), Box(sides, origin))

    @property
    def cell(self) -> tuple[float, ...]:
        """The sides of a cell."""
        return tuple(side / size for side, size in zip(self.box.sides, self.shape, strict=True))

    @property
    def margin(self) -> float:
        """The distance from the region to the edge of the box."""
        return round(float(self.bounds[0][0] - self.box.origin[0]), 6)

    @property
    def absorbing_width(self) -> float:
        """That of the outer part of the margin, in which the tracer is absorbed."""
        return (1 - _CLEAR_SHARE) * self.margin

    @property
    def ground(self) -> float | None:
        """The height of the ground, in 3D."""
        return self.bounds[2][0] if len(self.bounds) == 3 else None

    def window(self, shape: Sequence[int]) -> tuple[slice, ...]:
        """The part of a grid of this shape that lies in the region."""
        cells = np.divide(self.box.sides, shape)
        return tuple(
            slice(
                math.ceil((low - first) / cell - 1e-9), math.floor((high - first) / cell + 1e-9) + 1
            )
            for (low, high), first, cell in zip(self.bounds, self.box.origin, cells, strict=True)
        )

    def outwardness(self, coordinates: Sequence[Real]) -> Real:
        """0 in and near the region, rising as sin² through the margin to 1 at the box's edge."""
        inward: Real = np.ones(())
        for values, (low, high) in zip(coordinates, mirrored(self.bounds), strict=True):
            beyond = np.maximum(low - values, values - high) - _CLEAR_SHARE * self.margin
            inward = inward * np.cos(np.pi / 2 * np.clip(beyond / self.absorbing_width, 0, 1)) ** 2
        return 1 - inward


def mirrored(bounds: Sequence[Interval]) -> list[Interval]:
    """The bounds of a region together with its image below the ground."""
    return [*bounds[:2], *((2 * ground - top, top) for ground, top in bounds[2:])]


def _fast_size(least: float) -> int:
    """An even number with no prime factor above 5."""
    from scipy.fft import next_fast_len  # every run loads this module, and few need SciPy's FFTs

    return 2 * int(next_fast_len(math.ceil(min(least, 1e9) / 2 - 1e-9), real=True))
