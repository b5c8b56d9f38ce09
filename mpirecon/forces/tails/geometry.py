"""Shapes whose Fourier coefficients are known exactly, so that none is aliased by the grid."""

import math
from dataclasses import dataclass

import numpy as np

from mpirecon.numerics.box import Box
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Complex, Real

# Smaller factors become zero: subnormal numbers are slow, and zero lines are skipped.
_NEGLIGIBLE = 1e-40


@dataclass(frozen=True)
class Gaussian:
    """exp(−r² / (2 width²)), summed over its periodic images."""

    center: tuple[float, ...]
    width: float

    def factor(self, box: Box, axis: int, k: Real) -> Complex:
        """Its coefficients are the product of one such factor for each axis."""
        envelope = gaussian_envelope(k, self.width, box.sides[axis])
        return np.asarray(envelope * np.exp(-1j * k * (self.center[axis] - box.origin[axis])))


def gaussian_envelope(k: Real, width: float, side: float) -> Real:
    """The Fourier coefficients along one axis of a Gaussian at the origin."""
    envelope = np.exp(-0.5 * (k * width) ** 2)
    return np.where(envelope < _NEGLIGIBLE, 0, envelope) * (width * math.sqrt(2 * math.pi) / side)


@dataclass(frozen=True)
class Polynomial:
    """Π P_n(ξ) on a block and 0 outside, where ξ runs from −1 to 1 along each of its edges."""

    block: tuple[tuple[float, float], ...]
    degrees: tuple[int, ...]

    def factor(self, box: Box, axis: int, k: Real) -> Complex:
        """∫ P_n(ξ) exp(−i z ξ) dξ = 2 (−i)ⁿ j_n(z), with j_n a spherical Bessel function."""
        from scipy.special import spherical_jn

        (low, high), n = self.block[axis], self.degrees[axis]
        bessel = np.where(k < 0, (-1) ** n, 1) * spherical_jn(n, np.abs(k) * (high - low) / 2)
        phase = np.exp(-1j * k * ((low + high) / 2 - box.origin[axis]))
        return np.asarray((high - low) / box.sides[axis] * (-1j) ** n * bessel * phase)


@dataclass(frozen=True)
class Ball:
    """1 within `radius` of the center, and 0 outside."""

    center: tuple[float, ...]
    radius: float

    def coefficients(self, grid: Grid) -> Complex:
        """As a spectral array."""
        from scipy.special import jv

        half, z = grid.ndim / 2, np.sqrt(grid.k_squared()) * self.radius
        volume = math.pi**half / math.gamma(half + 1) * self.radius**grid.ndim
        profile = math.gamma(half + 1) * jv(half, z) * (2 / np.where(z == 0, 1, z)) ** half
        phase = sum(
            k * (c - o) for k, c, o in zip(grid.k, self.center, grid.box.origin, strict=True)
        )
        mean = volume / math.prod(grid.box.sides)
        return np.asarray(mean * np.where(z == 0, 1, profile) * np.exp(-1j * phase))
