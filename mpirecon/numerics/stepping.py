"""Fourth-order exponential Runge–Kutta (Cox and Matthews' ETDRK4) for ∂t u = L u + R(u, t).

L is diagonal and integrated exactly. Unlike an integrating factor, this scheme keeps steady
states exact however stiff L is, so strong diffusion never makes a step unstable.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mpirecon.numerics.jit import Complex, Complex1, Real, Real1, Real2, kernel

# rates(t, values, out) fills out[i] with R for the i-th unknown.
Rates = Callable[[float, Sequence[Complex], Sequence[Complex]], None]

# The scheme is stable while step × |eigenvalue of R| stays under about this.
STABILITY_LIMIT = 2.8
# The rates are evaluated this many times in a step.
EVALUATIONS = 4
# A run measures its speed, and looks for a blow-up, once in so many steps.
CHECK_EVERY = 10


class Propagator:
    """The scheme's weights for one L. Unknowns with the same L share it."""

    def __init__(self, linear: Real) -> None:
        self._linear = linear.reshape(-1)
        self._weights = np.empty((5, linear.size))
        self._step = math.nan

    def weights(self, step: float) -> Real:
        """Rows E, q, w1, w2, w4 of the scheme below, (5, modes), cached for the last step."""
        if step != self._step:
            _fill_weights(self._linear, step, self._weights)
            self._step = step
        return self._weights


class Prognostic:
    """An array that the stepper advances, with the work space that this takes."""

    def __init__(self, values: Complex, propagator: Propagator | None = None) -> None:
        """With no propagator, L = 0 and the scheme is the classical Runge–Kutta."""
        self.values = values
        self.propagator = propagator or Propagator(np.zeros(values.shape))
        self.stage, self.first_rate, self.rate = (np.zeros_like(values) for _ in range(3))
        arrays = (self.values, self.stage, self.first_rate, self.rate)
        # Between two steps the work space is free for anyone to use.
        self.spare = arrays[1:]
        self.flat = tuple(array.reshape(-1) for array in arrays)


def advance(
    prognostics: Sequence[Prognostic], rates: Rates, t: float, step: float, end: float
) -> None:
    """Take one step of all the prognostics together, as one ODE.

    `end` is t + step as the caller counts it, so that this step's last time and the next one's
    first are equal to the bit, and what was evaluated for one serves the other.
    """
    stages, out = [u.stage for u in prognostics], [u.rate for u in prognostics]

    def update(stage_kernel: Callable[..., None]) -> None:
        for u in prognostics:
            stage_kernel(u.propagator.weights(step), *u.flat)

    rates(t, [u.values for u in prognostics], [u.first_rate for u in prognostics])
    update(_after_first)
    rates(t + step / 2, stages, out)
    update(_after_second)
    rates(t + step / 2, stages, out)
    update(_after_third)
    rates(end, stages, out)
    update(_after_fourth)


@kernel
def _phi(order: int, z: float) -> float:
    """φ_n(z) = Σ z^j / (j + n)!, by its series where the closed form would cancel."""
    if abs(z) < 1:
        value = 1.0
        for j in range(18 + order, order, -1):
            value = 1 + value * z / j
        return value / math.gamma(order + 1)
    value = math.exp(z)
    for j in range(order):
        value = (value - 1 / math.gamma(j + 1)) / z
    return value


@kernel
def _fill_weights(linear: Real1, step: float, weights: Real2) -> None:
    for i in range(linear.size):
        z = step * linear[i]
        phi1, phi2, phi3 = _phi(1, z), _phi(2, z), _phi(3, z)
        weights[0, i] = math.exp(z / 2)
        weights[1, i] = step / 2 * _phi(1, z / 2)
        weights[2, i] = step * (phi1 - 3 * phi2 + 4 * phi3)
        weights[3, i] = step * (2 * phi2 - 4 * phi3)
        weights[4, i] = step * (4 * phi3 - phi2)


@kernel
def _axpby(a: float, x: complex, b: float, y: complex) -> complex:
    """a x + b y. Numba would promote a and b to complex, at twice the work."""
    return complex(a * x.real + b * y.real, a * x.imag + b * y.imag)


# With R1 … R4 the four rates, and the rows of the weights named E, q, w1, w2, w4:
#     a = E u + q R1      b = E u + q R2      c = E a + q (2 R3 − R1)
#     u ← E² u + w1 R1 + w2 (R2 + R3) + w4 R4
# Sums are folded into arrays as these fall free, so that an unknown needs only four.


@kernel
def _after_first(w: Real2, u: Complex1, stage: Complex1, first: Complex1, rate: Complex1) -> None:
    for i in range(u.size):
        stage[i] = _axpby(w[0, i], u[i], w[1, i], first[i])


@kernel
def _after_second(w: Real2, u: Complex1, stage: Complex1, first: Complex1, rate: Complex1) -> None:
    for i in range(u.size):
        decay, q, start, r1, r2 = w[0, i], w[1, i], u[i], first[i], rate[i]
        first[i] = _axpby(decay, stage[i], -q, r1)
        stage[i] = _axpby(decay, start, q, r2)
        u[i] = _axpby(decay * decay, start, 1.0, _axpby(w[2, i], r1, w[3, i], r2))


@kernel
def _after_third(w: Real2, u: Complex1, stage: Complex1, first: Complex1, rate: Complex1) -> None:
    for i in range(u.size):
        stage[i] = _axpby(1.0, first[i], 2 * w[1, i], rate[i])
        u[i] = _axpby(1.0, u[i], w[3, i], rate[i])


@kernel
def _after_fourth(w: Real2, u: Complex1, stage: Complex1, first: Complex1, rate: Complex1) -> None:
    for i in range(u.size):
        u[i] = _axpby(1.0, u[i], w[4, i], rate[i])
