"""A region's sources on its plane, whichever way the case describes them."""

import math
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.forces.pattern import Pattern
from mpirecon.models.region.area import Area
from mpirecon.models.region.layout import CELLS_PER_WIDTH
from mpirecon.numerics.jit import Real

# A block in longitude and latitude is cut into so many along each, to follow its bent sides.
_BLOCK_PARTS = 8
# A sharp edge gets this many cells to the side of a block, or to the diameter of a ball.
_CELLS_ACROSS = 6
# A source is lumped into at most so many Gaussians along each axis, where rough ones will do.
_LUMPS = 3


@dataclass(frozen=True)
class PlaneSource:
    """A source of unit rate, made of parts of one form. Lengths are in metres.

    centers: (part, axis). Parts with two axes in 3D lie on the ground.
    sizes: (part, axis): a Gaussian's width, a ball's radius, or a block's sides.
    shares: (part,), of the rate.
    finest: the largest cell that resolves it.
    """

    form: Literal["gaussian", "ball", "blocks"]
    centers: Real
    sizes: Real
    shares: Real
    finest: float

    @property
    def center(self) -> Real:
        """Its centre of mass."""
        return np.asarray(self.shares @ self.centers)

    def changed(self, center: Real | None, width_factor: float) -> Self:
        """Moved, and if it is a Gaussian widened."""
        factor = width_factor if self.form == "gaussian" else 1.0
        centers = self.centers if center is None else self.centers - self.center + center
        return replace(
            self, centers=centers, sizes=self.sizes * factor, finest=self.finest * factor
        )

    def lumps(self) -> tuple[Real, Real, Real]:
        """A few round Gaussians with its horizontal moments: centres (lump, 2), widths, shares."""
        points, weights = self.centers[:, :2], np.abs(self.shares)
        divisor = {"gaussian": 1, "ball": 2 + self.centers.shape[1], "blocks": 12}[self.form]
        variances = np.mean(self.sizes[:, :2] ** 2, axis=1) / divisor
        bins = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1) * _LUMPS
        groups = np.unique(
            np.minimum(bins, _LUMPS - 1).astype(int) @ [_LUMPS, 1], return_inverse=True
        )[1]
        totals = np.bincount(groups, weights)
        centers = np.column_stack([np.bincount(groups, weights * x) / totals for x in points.T])
        variances = variances + np.mean((points - centers[groups]) ** 2, axis=1)
        widths = np.sqrt(np.bincount(groups, weights * variances) / totals)
        return centers, widths, np.bincount(groups, self.shares).astype(float)


def plane_source(pattern: Pattern, key: str, area: Area) -> PlaneSource:
    """A pattern whose places are in the region's coordinates. It may read a file."""
    if pattern.file:
        from mpirecon.models.region.inventory import inventory_source  # which needs xarray

        return inventory_source(pattern, key, area)
    if pattern.region:
        return _block(np.array(pattern.region), key, area)
    if not (pattern.center and (size := pattern.width or pattern.radius)):
        raise BadInput(
            f"{key} is a formula, which has no place in a region. Give a center and a width, a "
            "region, or a map in a file."
        )
    _check_inside(np.array(pattern.center)[:, None], f"{key}.center = {pattern.center}", area)
    if size > area.size / 2:
        raise BadInput(f"{key} is {size:g} m wide, which is over half of model.region. Widen that.")
    center, sizes = area.points(np.array(pattern.center)[:, None]).T, np.full((1, area.ndim), size)
    if pattern.width:
        return PlaneSource("gaussian", center, sizes, np.ones(1), size / CELLS_PER_WIDTH)
    return PlaneSource("ball", center, sizes, np.ones(1), 2 * size / _CELLS_ACROSS)


def blocks_of(corners: Real) -> tuple[Real, Real]:
    """The centres and sides, (cell, 2), of blocks with the area and spread of these cells.

    `corners` is (cell, 4, 2) on the plane, in order around each.
    """
    first, second = (corners[:, 2:] - corners[:, :2]).transpose(1, 2, 0)
    areas = np.abs(first[0] * second[1] - first[1] * second[0]) / 2
    spreads = corners.std(axis=1)
    return corners.mean(axis=1), spreads * np.sqrt(areas / spreads.prod(axis=1))[:, None]


def _block(ranges: Real, key: str, area: Area) -> PlaneSource:
    _check_inside(ranges, f"{key}.region = {ranges.tolist()}", area)
    edges = [np.linspace(low, high, _BLOCK_PARTS + 1) for low, high in ranges[:2]]
    mesh = np.moveaxis(area.points(np.array(np.meshgrid(*edges, indexing="ij"))), 0, -1)
    corners = np.stack([mesh[:-1, :-1], mesh[1:, :-1], mesh[1:, 1:], mesh[:-1, 1:]], axis=2)
    centers, sides = blocks_of(corners.reshape(-1, 4, 2))
    areas, shortest = sides.prod(axis=1), _BLOCK_PARTS * sides.min()
    for low, high in ranges[2:]:
        centers = np.column_stack([centers, np.full(len(areas), (low + high) / 2)])
        sides = np.column_stack([sides, np.full(len(areas), high - low)])
        on_ground = math.isclose(low, area.bounds[2][0])  # with its image it is twice as high
        shortest = min(shortest, (high - low) * (1 + on_ground))
    return PlaneSource("blocks", centers, sides, areas / areas.sum(), shortest / _CELLS_ACROSS)


def _check_inside(places: Real, subject: str, area: Area) -> None:
    if not area.contains(places).all():
        is_swapped = area.contains(places[[1, 0]]).all()
        fix = "Widen the region, or remove the source"
        fix = f"Write {area.names[0]} first, then {area.names[1]}" if is_swapped else fix
        raise BadInput(f"{subject} is outside model.region, which has {area}. {fix}.")
