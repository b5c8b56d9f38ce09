"""The Fourier coefficients of a region's sources, each of unit rate."""

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mpirecon.forces.tails.geometry import Ball, Gaussian
from mpirecon.forces.tails.shapes import Shape
from mpirecon.models.region.layout import CELLS_PER_WIDTH
from mpirecon.models.region.sources import PlaneSource
from mpirecon.numerics.box import Box
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Complex, Real

if TYPE_CHECKING:
    from mpirecon.models.region.region import Region

_BLOCKS_AT_ONCE = 1024


@dataclass(frozen=True)
class UnitGaussian(Gaussian):
    """A Gaussian of integral 1. In 3D its image below the ground gives back what would be lost."""

    ground: float | None = None

    def factor(self, box: Box, axis: int, k: Real) -> Complex:
        own = super().factor(box, axis, k) / (math.sqrt(2 * math.pi) * self.width)
        if axis < 2 or self.ground is None:
            return own
        return own * _with_image(k, self.center[2] - self.ground)


def source_shape(source: PlaneSource, region: "Region", grid: Grid) -> Shape:
    """Its integral over the region's side of the ground is 1."""
    ground = region.layout.ground
    if source.form == "gaussian":
        return UnitGaussian(tuple(source.center), float(source.sizes[0, 0]), ground)
    return partial(_ball if source.form == "ball" else _blocks, source, ground, grid)


def _with_image(k: Real, height: float | Real) -> Complex:
    """The factor that adds to something at this height above the ground its mirror image."""
    return np.asarray(1 + np.exp(2j * k * height))


def _ball(source: PlaneSource, ground: float | None, grid: Grid) -> Complex:
    radius = float(source.sizes[0, 0])
    coefficients = Ball(tuple(source.center), radius).coefficients(grid)
    if ground is None:
        return coefficients / (math.pi * radius**2)
    image = _with_image(grid.k[2], source.center[2] - ground)
    return np.asarray(coefficients * image / (4 / 3 * math.pi * radius**3))


def _blocks(source: PlaneSource, ground: float | None, grid: Grid) -> Complex:
    """Each block is a product of one sinc for each axis, so their sum is a product of matrices."""
    box, total = grid.box, grid.spectral()
    for first in range(0, len(source.shares), _BLOCKS_AT_ONCE):
        some = slice(first, first + _BLOCKS_AT_ONCE)
        factors = []
        for axis, (centers, sides) in enumerate(zip(source.centers.T, source.sizes.T, strict=True)):
            k, center = grid.k[axis].ravel(), centers[some, None]
            factor = np.sinc(k * sides[some, None] / (2 * math.pi)) / box.sides[axis]
            factor = factor * np.exp(-1j * k * (center - box.origin[axis]))
            is_mirrored = axis == 2 and ground is not None
            factors.append(factor * _with_image(k, center - ground) if is_mirrored else factor)
        if len(factors) == 2 and ground is not None:  # as thin a layer as the grid holds
            width = CELLS_PER_WIDTH * box.sides[2] / grid.shape[2]
            layer = UnitGaussian((0, 0, ground), width, ground)
            factors.append(layer.factor(box, 2, grid.k[2].ravel()))
        across = factors[-1] * factors[0] if len(factors) == 3 else factors[-1]
        total += (across * source.shares[some, None]).T @ factors[-2]
    return total
