"""Where a region lies in the periodic box: the cells, and the margin that makes its sides open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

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
        spans = _mirrored(bounds)
        sides = tuple(high - low + 2 * margin for low, high in spans)
        shape = shape or [_fast_size(side / resolution) for side in sides]
        origin = tuple(low - margin for low, _ in spans)
        return cls(tuple(bounds), tuple(shape), Box(sides, origin))

    @property
    def cell(self) -> tuple[float, ...]:
        """The sides of a cell."""
        return tuple(side / size for side, size in zip(self.box.sides, self.shape, strict=True))

    @property
    def margin(self) -> float:
        """The distance from the region to the edge of the box."""
        return self.bounds[0][0] - self.box.origin[0]

    @property
    def absorbing_width(self) -> float:
        """That of the outer part of the margin, in which the tracer is absorbed."""
        return (1 - _CLEAR_SHARE) * self.margin

    @property
    def ground(self) -> float | None:
        """The height of the ground, in 3D."""
        return self.bounds[2][0] if len(self.bounds) == 3 else None

    @property
    def window(self) -> tuple[slice, ...]:
        """The part of the whole grid that lies in the region."""
        return tuple(
            slice(math.ceil((low - first) / cell - 1e-9), math.floor((high - first) / cell) + 1)
            for (low, high), first, cell in zip(
                self.bounds, self.box.origin, self.cell, strict=True
            )
        )

    def outwardness(self, coordinates: Sequence[Real]) -> Real:
        """0 in and near the region, rising as sin² through the margin to 1 at the box's edge."""
        inward: Real = np.ones(())
        for values, (low, high) in zip(coordinates, _mirrored(self.bounds), strict=True):
            beyond = np.maximum(low - values, values - high) - _CLEAR_SHARE * self.margin
            inward = inward * np.cos(np.pi / 2 * np.clip(beyond / self.absorbing_width, 0, 1)) ** 2
        return 1 - inward


def _mirrored(bounds: Sequence[Interval]) -> list[Interval]:
    return [*bounds[:2], *((2 * ground - top, top) for ground, top in bounds[2:])]


def _fast_size(least: float) -> int:
    """An even number with no prime factor above 5."""
    return 2 * int(next_fast_len(math.ceil(min(least, 1e9) / 2 - 1e-9), real=True))
