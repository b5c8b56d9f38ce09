"""Known shapes p_i(x), and their sums Σ a_i p_i in Fourier space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpirecon.equations.equation import Equation
from mpirecon.formulas.formula import Formula
from mpirecon.formulas.sampler import SampledField
from mpirecon.jit import Complex, Complex2, Complex3, Real, Real1, kernel
from mpirecon.spectral.grid import Grid

# Smaller factors become zero: subnormal numbers are slow, and zero lines are skipped.
_NEGLIGIBLE = 1e-40


@dataclass(frozen=True)
class Gaussian:
    """exp(−r² / (2 width²)), summed over its periodic images."""

    center: tuple[float, ...]
    width: float

    def factors(self, grid: Grid) -> list[Complex]:
        """Its exact Fourier coefficients are the product of these, one for each axis."""
        factors: list[Complex] = []
        axes = zip(grid.k, self.center, grid.box.origin, grid.box.sides, strict=True)
        for k, center, origin, side in axes:
            envelope = np.exp(-0.5 * (k * self.width) ** 2)
            envelope[envelope < _NEGLIGIBLE] = 0
            mean = self.width * math.sqrt(2 * math.pi) / side
            phase: Complex = np.exp(-1j * k * (center - origin))
            factors.append(phase * (mean * envelope))
        return factors


# A shape is a Gaussian, or the formulas of its components.
Shape = Gaussian | Sequence[Formula]


class Shapes:
    """A list of shapes. Only those given by formulas take the memory of a field."""

    def __init__(self, shapes: Sequence[Shape], equation: Equation) -> None:
        self.count = len(shapes)
        grid = equation.grid
        self._is_gaussian = np.array([isinstance(shape, Gaussian) for shape in shapes])

        gaussians = [shape for shape in shapes if isinstance(shape, Gaussian)]
        lines, length = grid.spectral_shape
        self._across = np.empty((len(gaussians), lines), np.complex128)
        self._along = np.empty((len(gaussians), length), np.complex128)
        for i, gaussian in enumerate(gaussians):
            factors = gaussian.factors(grid)
            self._along[i] = factors.pop(-2).ravel()
            self._across[i] = np.prod(factors, axis=0).ravel()
        # A Gaussian that stands for a curl loses its mean. The rank with k = 0 has it first.
        (first_factor,) = equation.input_factors([k[:1, :1] for k in grid.k], components=1)
        self._drops_mean = first_factor.item() == 0

        formulas = [shape for shape in shapes if not isinstance(shape, Gaussian)]
        self._fields = np.empty((len(formulas), lines, length), np.complex128)
        for components, field in zip(formulas, self._fields, strict=True):
            equation.analyse(SampledField(components, grid, start=0.0).values, field)

    def add(self, amplitudes: Real, out: Complex) -> None:
        """out += Σ amplitudes[i] p_i."""
        mean = out[0, 0]
        _add_products(amplitudes[self._is_gaussian], self._across, self._along, out)
        if self._drops_mean:
            out[0, 0] = mean
        _add_fields(amplitudes[~self._is_gaussian], self._fields, out)


@kernel
def _add_products(amplitudes: Real1, across: Complex2, along: Complex2, out: Complex2) -> None:
    for i in range(out.shape[0]):
        for p in range(amplitudes.size):
            scale = amplitudes[p] * across[p, i]
            if scale != 0:
                for j in range(out.shape[1]):
                    out[i, j] += scale * along[p, j]


@kernel
def _add_fields(amplitudes: Real1, fields: Complex3, out: Complex2) -> None:
    for i in range(out.shape[0]):
        for p in range(amplitudes.size):
            scale = amplitudes[p]
            for j in range(out.shape[1]):
                out[i, j] += scale * fields[p, i, j]
