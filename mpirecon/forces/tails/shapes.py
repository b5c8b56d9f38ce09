"""Known shapes p_i(x), and their sums Σ a_i p_i in Fourier space."""

from collections.abc import Callable, Sequence

import numpy as np

from mpirecon.forces.tails.geometry import Gaussian, Polynomial
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex, Field2, Field3, Real, Real1, kernel

# A shape is a product of one factor for each axis, or else a function that gives it whole.
Shape = Gaussian | Polynomial | Callable[[], Complex]

# Coefficients that are in memory at once while the shapes are multiplied with each other.
_GRAM_POINTS = 2**21
_BLOCK_POINTS = 2**14


class Products:
    """Shapes that are products of one factor for each axis. They take almost no memory."""

    def __init__(self, equation: Equation, count: int) -> None:
        grid = equation.grid
        (lines, length), dtype = grid.spectral_shape, grid.precision.complex
        self._negligible = grid.precision.round_off**2
        self.across = np.empty((count, lines), dtype)
        self.along = np.empty((count, length), dtype)
        self._block = np.empty((max(8, _BLOCK_POINTS // length), length), dtype)
        # A shape that stands for a curl loses its mean. The rank with k = 0 has it first.
        (first_factor,) = equation.input_factors([k[:1, :1] for k in grid.k], components=1)
        self.drops_mean = first_factor.item() == 0

    def set(self, which: int | slice, factors: Sequence[Complex]) -> None:
        """`factors` are at the grid's k along x, y[, z], flattened."""
        across = factors[-1] * factors[0] if len(factors) == 3 else factors[-1]
        for target, values in ((self.along, factors[-2]), (self.across, across)):
            # A Gaussian's far modes would be subnormal numbers, which are slow.
            sizes = np.abs(values)
            target[which] = values * (sizes > self._negligible * sizes.max(-1, keepdims=True))

    def add(self, amplitudes: Real, out: Complex) -> None:
        """out += Σ amplitudes[i] p_i."""
        mean, along = out[0, 0], (amplitudes[:, None] * self.along).astype(self.along.dtype)
        for first in range(0, len(out) if len(along) else 0, len(self._block)):
            lines = slice(first, first + len(self._block))
            if (across := self.across[:, lines]).any():  # a Gaussian leaves most lines empty
                out[lines] += np.matmul(across.T, along, out=self._block[: across.shape[1]])
        if self.drops_mean:
            out[0, 0] = mean


class Shapes:
    """A list of shapes, of which only those that are no products take a spectral array each."""

    def __init__(self, shapes: Sequence[Shape], equation: Equation) -> None:
        self.count = len(shapes)
        self._grid = grid = equation.grid
        self._is_product = np.array([not callable(shape) for shape in shapes], bool)
        products = [shape for shape in shapes if not callable(shape)]
        self._products = Products(equation, len(products))
        for i, product in enumerate(products):
            factors = [product.factor(grid.box, axis, k.ravel()) for axis, k in enumerate(grid.k)]
            self._products.set(i, factors)
        self._fields = np.empty(
            (self.count - len(products), *grid.spectral_shape), grid.precision.complex
        )
        for make, field in zip(filter(callable, shapes), self._fields, strict=True):
            field[...] = make()

    def add(self, amplitudes: Real, out: Complex) -> None:
        """out += Σ amplitudes[i] p_i."""
        self._products.add(amplitudes[self._is_product], out)
        _add_fields(amplitudes[~self._is_product], self._fields, out)

    def gram(self, weights: Real) -> Real:
        """The shapes' inner products. The weight of the mean must be zero."""
        lines, length = self._grid.spectral_shape
        height, products = max(1, _GRAM_POINTS // (self.count * length)), self._products
        gram = np.zeros((self.count, self.count))
        for part in (slice(start, start + height) for start in range(0, lines, height)):
            values = np.empty((self.count, *weights[part].shape), np.complex128)
            values[self._is_product] = products.across[:, part, None] * products.along[:, None]
            values[~self._is_product] = self._fields[:, part]
            rows = (values * np.sqrt(weights[part])).reshape(self.count, -1).view(np.float64)
            gram += rows @ rows.T
        return np.asarray(self._grid.comm.allreduce(gram))


@kernel
def _add_fields(amplitudes: Real1, fields: Field3, out: Field2) -> None:
    for i in range(out.shape[0]):
        for p in range(amplitudes.size):
            scale = amplitudes[p]
            for j in range(out.shape[1]):
                out[i, j] += scale * fields[p, i, j]
