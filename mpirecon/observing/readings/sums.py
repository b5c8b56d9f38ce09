"""Two ways to sum a distributed Fourier series over places. Each gives this rank's share.

`values` is Re Σ_k w_k f_k φ_k ⟨exp(i k·x)⟩ at each place, where w are Parseval's weights, f is
a component's factor and ⟨⟩ the mean over the place. `adjoint` is its transpose.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Complex, Integer, Real
from mpirecon.numerics.nufft import Bell
from mpirecon.numerics.transform import Transform
from mpirecon.observing.readings.footprints import Footprints

# Widths of the bell: for errors near round-off, and for errors far below the quadrature's.
_EXACT_WIDTH, _QUADRATURE_WIDTH = 14, 8


class Sums(Protocol):
    """Sums over one list of places."""

    def values(self, field: Complex, component: int) -> Real:
        """This rank's share of one component at each place."""

    def adjoint(self, weights: Real, component: int) -> Complex:
        """The spectral array Σ weights × conj(f_k ⟨exp(i k·x)⟩)."""


class DirectSums:
    """For few places: the exponentials separate by axis, so the sum is a matrix product."""

    def __init__(
        self, grid: Grid, footprints: Footprints, numbers: Integer, factors: Sequence[Complex]
    ) -> None:
        self._grid = grid
        self._factors = factors
        self._count = len(numbers)
        points, self._weights, self._owners = map(
            np.concatenate, zip(*footprints.nodes(numbers), strict=True)
        )
        offsets = np.zeros((grid.ndim, len(points)))
        offsets[: footprints.axes] = (points - grid.box.origin[: footprints.axes]).T
        # A spectral array is (line, mode in the line). The phases are (line or mode, node).
        along = grid.ndim - 2
        self._in_line = np.exp(1j * grid.k[along].T * offsets[along])
        self._of_line = np.exp(
            1j * sum(k * offsets[axis] for axis, k in enumerate(grid.k) if axis != along)
        )
        self._parseval = np.where(grid.indices[-1] == 0, 1.0, 2.0)

    def values(self, field: Complex, component: int) -> Real:
        factor = self._factors[component]
        is_one = factor.size == 1 and factor.item() == 1
        lines = (field if is_one else field * factor) @ self._in_line
        at_nodes = self._parseval[:, 0] @ (lines * self._of_line).real
        return np.bincount(self._owners, self._weights * at_nodes, self._count).astype(float)

    def adjoint(self, weights: Real, component: int) -> Complex:
        waves = (self._of_line * (self._weights * weights[self._owners])) @ self._in_line.T
        waves *= self._factors[component]
        return np.asarray(np.conjugate(waves, out=waves))


class Gridding:
    """For many places: a non-uniform FFT, which costs one transform and a fixed sum a node."""

    def __init__(
        self, transform: Transform, footprints: Footprints, factors: Sequence[Complex]
    ) -> None:
        self.transform = transform
        self.footprints = footprints
        self._plain_factors = factors
        width = _EXACT_WIDTH if footprints.is_exact else _QUADRATURE_WIDTH
        self.bell = Bell(transform.grid, width, footprints.axes)

    @cached_property
    def factors(self) -> list[Complex]:
        deconvolution = self.bell.deconvolution()
        return [factor * deconvolution for factor in self._plain_factors]

    @cached_property
    def physical(self) -> Real:
        return self.transform.grid.physical()


class GriddedSums:
    """The sums of a `Gridding` over one list of places."""

    def __init__(self, gridding: Gridding, numbers: Integer) -> None:
        self._gridding = gridding
        self._numbers = numbers

    def values(self, field: Complex, component: int) -> Real:
        gridding = self._gridding
        gridding.transform.to_physical(field, gridding.physical[0], gridding.factors[component])
        values = np.zeros(len(self._numbers))
        for points, weights, owners in gridding.footprints.nodes(self._numbers):
            np.add.at(
                values, owners, weights * gridding.bell.interpolate(gridding.physical, points)
            )
        return values

    def adjoint(self, weights: Real, component: int) -> Complex:
        gridding, grid = self._gridding, self._gridding.transform.grid
        gridding.physical.fill(0)
        # The forward transform takes a mean over the points that the bell has spread to.
        scale = math.prod(grid.shape)
        for points, shares, owners in gridding.footprints.nodes(self._numbers):
            gridding.bell.spread(scale * shares * weights[owners], points, gridding.physical)
        out = grid.spectral()
        gridding.transform.to_spectral(gridding.physical, out, [gridding.factors[component].conj()])
        return out
