"""The mean of a Fourier series over a cell, as a weighted sum of its values at points."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpirecon.io.readings.places import Places, rectangles
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Complex, Integer, Real

# The error of a cell's mean in the grid's shortest wave. Longer waves fare far better.
_QUADRATURE_ERROR = 1e-4
# Cells are alike if their sides differ by no more than single precision would make them.
_SAME_SIDES = 2e-5
_MOST_NODES_AT_ONCE = 2**18


class Nodes(NamedTuple):
    """Points (node, axis), with their weights and the cell that each belongs to."""

    points: Real
    weights: Real
    owners: Integer


class Footprints:
    """How each place is summed.

    What all cells share is a factor on the spectrum, and exact: sinc(k side / 2) for an axis along
    which they have one side, which for a column is the box's. Cells that differ, or are skewed,
    take as many Gauss points as the grid's shortest wave needs.
    """

    def __init__(self, grid: Grid, places: Places) -> None:
        self._grid = grid
        self._places = places
        self.axes = places.centers.shape[1]
        self._sides = np.zeros(grid.ndim)
        self._sides[self.axes :] = grid.box.sides[self.axes :]
        self._centers, self._corners, self._thickness = places.centers, None, None
        if places.corners is not None:
            if (sides := _common_sides(places.corners)) is None:
                self._corners = places.corners
            else:
                self._sides[:2] = sides
                self._centers = np.c_[places.corners.mean(axis=1), places.centers[:, 2:]]
        if places.thickness is not None:
            if np.ptp(places.thickness) <= _SAME_SIDES * places.thickness.max():
                self._sides[2] = places.thickness.mean()
            else:
                self._thickness = places.thickness
        self.is_exact = self._corners is None and self._thickness is None

    def factor(self, k: Sequence[Real]) -> Real:
        """The shared factor at these wavenumbers."""
        factor = np.ones(())
        for along, side in zip(k, self._sides, strict=True):
            factor = factor * np.sinc(along * side / (2 * math.pi)) if side else factor
        return factor

    def node_count(self, numbers: Integer) -> int:
        """How many nodes these places take."""
        return len(numbers) if self.is_exact else int(self._orders(numbers).prod(axis=1).sum())

    def nodes(self, numbers: Integer) -> Iterator[Nodes]:
        """The nodes of these places, in batches. Their owners are positions in `numbers`."""
        if self.is_exact:
            yield Nodes(self._centers[numbers], np.ones(len(numbers)), np.arange(len(numbers)))
            return
        orders = self._orders(numbers)
        kinds = np.ravel_multi_index(tuple(orders.T), tuple(orders.max(axis=0) + 1))
        for kind in np.unique(kinds):
            alike = np.flatnonzero(kinds == kind)
            order = tuple(orders[alike[0]])
            batch = max(1, _MOST_NODES_AT_ONCE // math.prod(order))
            for owners in (alike[i : i + batch] for i in range(0, len(alike), batch)):
                points, weights = self._gauss_points(numbers[owners], order)
                yield Nodes(points, weights, np.repeat(owners, math.prod(order)))

    def waves(self, numbers: Integer, k: Sequence[Real]) -> Complex:
        """(place, wave): the mean of exp(i k·(x − origin)) over each place, for a list of waves."""
        means = np.zeros((len(numbers), len(k[0])), np.complex128)
        distinct = [np.unique(along, return_inverse=True) for along in k[: self.axes]]
        batch = max(1, 8 * _MOST_NODES_AT_ONCE // max(1, len(k[0])))
        for nodes in self.nodes(numbers):
            for first in range(0, len(nodes.owners), batch):
                points, weights, owners = (array[first : first + batch] for array in nodes)
                offsets = points - self._grid.box.origin[: self.axes]
                phases = math.prod(
                    np.exp(1j * np.outer(offsets[:, axis], values))[:, position]
                    for axis, (values, position) in enumerate(distinct)
                )
                cells, within = np.unique(owners.astype(np.int64), return_inverse=True)
                means[cells] += sparse.csr_array((weights, (within, range(len(owners))))) @ phases
        return means * self.factor(k)

    def _orders(self, numbers: Integer) -> Integer:
        """(place, 3): Gauss points along a cell's first edge, its second, and z."""
        largest_k = np.array(self._grid.largest_k)
        phases = np.zeros((len(numbers), 3))
        if self._corners is not None:
            corners = self._corners[numbers]
            edges = np.abs(np.roll(corners, -1, axis=1) - corners) @ largest_k[:2]
            phases[:, :2] = np.maximum(edges[:, :2], edges[:, 2:])
        if self._thickness is not None:
            phases[:, 2] = self._thickness[numbers] * largest_k[2]
        return np.searchsorted(_largest_phases(), phases).astype(np.int64) + 1

    def _gauss_points(self, numbers: Integer, order: tuple[int, ...]) -> tuple[Real, Real]:
        """Points and weights for the bilinear map from a square to each cell."""
        rules = [_gauss_rule(count) for count in order]
        s, t, z = (a.ravel() for a in np.meshgrid(*(rule[0] for rule in rules), indexing="ij"))
        weights = np.tile(
            np.einsum("i,j,k", *(rule[1] for rule in rules)).ravel(), (len(numbers), 1)
        )
        points = np.repeat(self._centers[numbers, None], len(s), axis=1)
        if self._corners is not None:
            corners = self._corners[numbers]
            shape = np.c_[
                (1 - s) * (1 - t), (1 + s) * (1 - t), (1 + s) * (1 + t), (1 - s) * (1 + t)
            ]
            points[..., :2] = shape @ corners / 4
            along_s = np.c_[t - 1, 1 - t, 1 + t, -1 - t] @ corners
            along_t = np.c_[s - 1, -1 - s, 1 + s, 1 - s] @ corners
            weights *= np.abs(along_s[..., 0] * along_t[..., 1] - along_s[..., 1] * along_t[..., 0])
        if self._thickness is not None:
            points[..., 2] += self._thickness[numbers, None] * z / 2
        weights /= weights.sum(axis=1, keepdims=True)
        return points.reshape(-1, self.axes), weights.ravel()


def _common_sides(corners: Real) -> Real | None:
    """The sides (x, y) that all cells have, if they are equal rectangles along the axes."""
    sides = np.ptp(corners[0], axis=0)
    model = np.abs(rectangles(np.zeros((1, 2)), sides))
    for some in (corners[:1], corners):
        offsets = np.abs(some - some.mean(axis=1, keepdims=True))
        if (np.abs(offsets - model) > _SAME_SIDES * sides).any():
            return None
    return np.asarray(np.ptp(corners, axis=1).mean(axis=0))


@cache
def _gauss_rule(count: int) -> tuple[Real, Real]:
    return np.polynomial.legendre.leggauss(count)


@cache
def _largest_phases() -> Real:
    """For n = 1, 2, …: the most that a wave's phase may change across a cell with n Gauss points.

    The error of the mean is at most phase^(2n) (n!)⁴ / ((2n + 1) ((2n)!)³).
    """
    counts = range(1, 10_000)
    logs = [
        4 * math.lgamma(n + 1) - math.log(2 * n + 1) - 3 * math.lgamma(2 * n + 1) for n in counts
    ]
    return np.array(np.exp((math.log(_QUADRATURE_ERROR) - np.array(logs)) / (2 * np.array(counts))))
