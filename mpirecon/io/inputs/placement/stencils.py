"""Interpolation along one axis, as indices and weights, and its use on blocks of values."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpirecon.numerics.jit import Integer, Real

# Trigonometric interpolation needs a whole axis. It may amplify errors by at most so much.
_MOST_DENSE_POINTS, _MOST_GAIN = 128, 8.0


class Stencil(NamedTuple):
    """The value at target n is Σ_m weights[n, m] · values[indices[n, m]]."""

    indices: Integer
    weights: Real

    @classmethod
    def of_points(cls, indices: Integer) -> "Stencil":
        """It takes the values at these indices as they are."""
        return cls(indices[:, None], np.ones((len(indices), 1)))

    def only(self, targets: Integer) -> "Stencil":
        """For some of the targets."""
        return Stencil(self.indices[targets], self.weights[targets])

    def through(self, indices: Integer) -> "Stencil":
        """For values of which number n is stored at `indices[n]`."""
        return Stencil(indices[self.indices], self.weights)

    def compact(self) -> tuple[Integer, "Stencil"]:
        """The indices that it needs, and the stencil for a block that holds only those."""
        if self.indices.shape[1] == 1:
            return self.indices[:, 0], self.of_points(np.arange(len(self.indices)))
        needed, places = np.unique(self.indices, return_inverse=True)
        return needed, Stencil(places.reshape(self.indices.shape), self.weights)


def polynomial(points: Real, targets: Real, width: int) -> Stencil:
    """Lagrange interpolation through up to `width` of the ascending points around each target.

    Towards the ends it narrows to a cubic, since a wide stencil that is one-sided overshoots.
    """
    size, width = len(points), min(width, len(points))
    after = np.searchsorted(points, targets)
    widths = np.minimum(np.maximum(2 * np.minimum(after, size - after), 4), width)
    starts = np.clip(after - widths // 2, 0, size - widths)
    is_used = np.arange(width) < widths[:, None]
    indices = starts[:, None] + np.arange(width) * is_used
    nodes, weights = points[indices], is_used.astype(np.float64)
    for m, other in itertools.permutations(range(width), 2):
        is_pair = is_used[:, m] & is_used[:, other]
        gaps = np.where(is_pair, nodes[:, m] - nodes[:, other], 1)
        weights[:, m] *= np.where(is_pair, (targets - nodes[:, other]) / gaps, 1)
    return Stencil(indices, weights)


def periodic(points: Real, targets: Real, side: float, width: int) -> Stencil:
    """The same for points within one period. On a short axis it is exact for every mode."""
    size = len(points)
    if size <= _MOST_DENSE_POINTS:
        wavenumbers = 2 * math.pi / side * np.arange(size // 2 + 1)

        def basis(places: Real) -> Real:
            phases = np.outer(places - points[0], wavenumbers)
            return np.hstack([np.cos(phases), np.sin(phases[:, 1 : (size + 1) // 2])])

        weights = basis(targets) @ np.linalg.pinv(basis(points))
        if np.abs(weights).sum(axis=1).max() < _MOST_GAIN:
            return Stencil(np.tile(np.arange(size), (len(targets), 1)), weights)
    tiled = np.concatenate([points - side, points, points + side])
    stencil = polynomial(tiled, points[0] + (targets - points[0]) % side, width)
    return stencil.through(np.tile(np.arange(size), 3))


def along_axis(values: Real, axis: int, stencil: Stencil) -> Real:
    """Interpolate along one axis, with a stencil that `Stencil.compact` has given."""
    if stencil.indices.shape[1] == 1:
        return values
    trailing = [1] * (values.ndim - 1 - axis)
    pairs = zip(stencil.indices.T, stencil.weights.T, strict=True)
    return np.asarray(sum(values.take(i, axis) * w.reshape(-1, *trailing) for i, w in pairs))


def at_points(values: Real, axis: int, stencils: Sequence[Stencil]) -> Real:
    """Interpolate along the axes from `axis` on, one for each stencil, which become one axis."""
    leading, rest = values.shape[:axis], values.shape[axis + len(stencils) :]
    sizes = values.shape[axis : axis + len(stencils)]
    flat = values.reshape(*leading, math.prod(sizes), *rest)
    total = np.zeros((*leading, len(stencils[0].indices), *rest))
    for columns in np.ndindex(*(each.indices.shape[1] for each in stencils)):
        places, weights = np.zeros(1, int), np.ones(1)
        for stencil, column, size in zip(stencils, columns, sizes, strict=True):
            places = places * size + stencil.indices[:, column]
            weights = weights * stencil.weights[:, column]
        total += flat.take(places, axis) * weights.reshape(-1, *[1] * len(rest))
    return total
