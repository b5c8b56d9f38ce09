"""The modes with |k| ≤ N. They are few, so every rank holds all of them in one small vector."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from mpirecon.errors import BadInput
from mpirecon.numerics.box import AXES, Box, cutoff
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Complex, Integer, Real
from mpirecon.numerics.random import random_phases

# Every right-hand side sums a vector of this many modes over the ranks.
MOST_MODES = 300_000
# A mode on the sphere |k| = N is inside it, whatever round-off the box's sides carry.
_SLACK = 1 + 1e-9


def reach(box: Box, radius: int) -> tuple[int, ...]:
    """The largest wavenumber index along each axis among the modes with |k| ≤ radius."""
    return tuple(math.floor(radius * _SLACK / stretch) for stretch in box.stretch)


def largest_radius(box: Box, largest_indices: tuple[int, ...]) -> int:
    """The largest N whose modes all lie within these wavenumber indices."""
    first_outside = min((k + 1) * s for k, s in zip(largest_indices, box.stretch, strict=True))
    return math.ceil(first_outside / _SLACK) - 1


def magnitude(box: Box, indices: tuple[Integer, ...]) -> Real:
    """|k| in units of 2π / (longest side)."""
    return np.sqrt(sum((k * s) ** 2 for k, s in zip(indices, box.stretch, strict=True)))


def is_within(box: Box, indices: tuple[Integer, ...], radius: float) -> np.ndarray:
    """Whether |k| ≤ radius, for integer wavevectors given as one array an axis."""
    return magnitude(box, indices) <= radius * _SLACK


def approximate_count(box: Box, radius: int) -> float:
    """About how long a vector of the modes with |k| ≤ radius is, without listing them."""
    half_ball = math.pi / 2 if box.ndim == 2 else 2 * math.pi / 3
    return half_ball * math.prod(k + 0.5 for k in reach(box, radius))


def real_count(box: Box, radius: int) -> int:
    """How many real numbers the modes with |k| ≤ radius hold."""
    cube = np.ix_(*(np.arange(-k, k + 1) for k in reach(box, radius)))
    return int(is_within(box, cube, radius).sum())


def check_radius(key: str, radius: int, shape: tuple[int, ...], box: Box) -> None:
    """Refuse an N that the grid does not hold, or that every rank could not."""
    most = largest_radius(box, tuple(cutoff(size) for size in shape))
    reaches = reach(box, radius)
    if radius > most:
        needs = ", ".join(f"{3 * k + 1} along {a}" for k, a in zip(reaches, AXES, strict=False))
        raise BadInput(
            f"{key} = {radius} is more than model.grid = {list(shape)} holds after dealiasing. "
            f"Lower it to {most}, or use a grid of at least {needs}."
        )
    count = approximate_count(box, radius)
    if count > MOST_MODES:
        raise BadInput(
            f"{key} = {radius} means about {count:,.0f} modes, and the limit is {MOST_MODES:,} "
            "because every rank holds them all. Lower it."
        )


class LowModes:
    """The projection P, between spectral arrays and vectors that are the same on every rank.

    A vector lists the modes with |k| ≤ N whose last wavenumber is not negative, in an order that
    depends on N and the box alone.
    """

    def __init__(self, grid: Grid, radius: int) -> None:
        self.grid = grid
        self.radius = radius
        self.reach = reach(grid.box, radius)
        ranges = [np.arange(-k, k + 1) for k in self.reach[:-1]] + [np.arange(self.reach[-1] + 1)]
        cube = tuple(np.meshgrid(*ranges, indexing="ij"))
        inside = is_within(grid.box, cube, radius)
        self.indices = tuple(axis[inside] for axis in cube)
        self.k = tuple(grid.box.wavenumber(axis, index) for axis, index in enumerate(self.indices))
        self.count = len(self.indices[0])
        self._positions = np.full(inside.shape, -1)
        self._positions[self.indices] = np.arange(self.count)

        # Where this rank's observed modes sit in its spectral arrays, and in the vector.
        self._in_field = np.nonzero(is_within(grid.box, grid.indices, radius))
        self._in_vector = self.position(
            tuple(np.broadcast_to(k, grid.spectral_shape)[self._in_field] for k in grid.indices)
        )

    def position(self, indices: tuple[Integer, ...]) -> Integer:
        """Where these observed wavevectors sit in a vector."""
        return np.asarray(self._positions[indices])

    def zeros(self) -> Complex:
        """A new vector, of shape (count,)."""
        return np.zeros(self.count, np.complex128)

    @property
    def coarsest_shape(self) -> tuple[int, ...]:
        """The coarsest even grid that holds these modes."""
        return tuple(2 * k + 2 for k in self.reach)

    def to_field(self, vector: Complex) -> Real:
        """The physical field of a vector, on the grid of `coarsest_shape`."""
        shape = self.coarsest_shape
        spectrum = np.zeros((*shape[:-1], shape[-1] // 2 + 1), np.complex128)
        spectrum[self.indices] = vector
        return np.fft.irfftn(spectrum, shape, range(len(shape)), "forward")

    def trial_vector(self) -> Complex:
        """A real field with something in every mode, to try a map on."""
        return random_phases(0, self.indices) / (1 + magnitude(self.grid.box, self.indices))

    def unobserved(self, weights: Real) -> Real:
        """These weights of a norm, with those of the observed modes set to zero."""
        weights = weights.copy()
        weights[self._in_field] = 0
        return weights

    def gather(self, field: Complex | Real) -> Complex:
        """P field, on every rank. All ranks must call it."""
        vector = self.zeros()
        vector[self._in_vector] = field[self._in_field]
        # Each entry is non-zero on one rank only, so the sum is exact.
        self.grid.comm.Allreduce(MPI.IN_PLACE, vector)
        return vector

    def add(self, vector: Complex, field: Complex) -> None:
        """field += vector, in the low modes that this rank holds."""
        field[self._in_field] += vector[self._in_vector]

    def overwrite(self, vector: Complex, field: Complex) -> None:
        """field ← vector + Q field, where Q = 1 − P."""
        field[self._in_field] = vector[self._in_vector]

    @contextmanager
    def replaced(self, vector: Complex, field: Complex) -> Iterator[None]:
        """Make the field vector + Q field for a while, which saves a copy of it."""
        own = field[self._in_field]
        self.overwrite(vector, field)
        yield
        field[self._in_field] = own

    def combine(self, vector: Complex, field: Complex, out: Complex) -> None:
        """out = vector + Q field."""
        np.copyto(out, field)
        self.overwrite(vector, out)
