"""The periodic domain, and the sizes that dealiasing leaves of a grid on it."""

import math
from dataclasses import dataclass

import numpy as np

from mpirecon.numerics.jit import Integer, Real

AXES = ("x", "y", "z")


@dataclass(frozen=True)
class Box:
    """A periodic box. Fourier phases are measured from its origin."""

    sides: tuple[float, ...]
    origin: tuple[float, ...]

    @property
    def ndim(self) -> int:
        return len(self.sides)

    @property
    def stretch(self) -> tuple[float, ...]:
        """Each axis's lowest wavenumber, in the unit of N: 2π / (longest side)."""
        return tuple(max(self.sides) / side for side in self.sides)

    def points(self, axis: int, size: int) -> Real:
        """The `size` evenly spaced coordinates along an axis, from the origin on."""
        return self.origin[axis] + np.arange(size) * (self.sides[axis] / size)

    def wavenumber(self, axis: int, index: Integer) -> Real:
        """k = 2π index / side."""
        return index * (2 * math.pi / self.sides[axis])


def cutoff(size: int) -> int:
    """The largest wavenumber index that the 2/3 rule keeps on an axis of `size` points."""
    return (size - 1) // 3


def kept_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Modes kept along x, y[, z]. The last axis needs no negative ones, as fields are real."""
    return (*(2 * cutoff(size) + 1 for size in shape[:-1]), cutoff(shape[-1]) + 1)
