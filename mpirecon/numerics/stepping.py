"""Fourth-order exponential Runge–Kutta (Cox and Matthews' ETDRK4) for ∂t u = L u + R(u, t).

L is diagonal and integrated exactly. Unlike an integrating factor, this scheme keeps steady
states exact however stiff L is, so strong diffusion never makes a step unstable.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mpirecon.numerics.jit import (
    Complex,
    Field2,
    Real,
    Real2,
    RealField3,
    Start1,
    inner,
    lean_kernel,
)
from mpirecon.numerics.simd import LANES, Vector, load, load_scales, load_scales_backward, store

# rates(t, values, out) fills out[i] with R for the i-th unknown.
Rates = Callable[[float, Sequence[Complex], Sequence[Complex]], None]

# The scheme is stable while step × |eigenvalue of R| stays under about this.
STABILITY_LIMIT = 2.8
# The rates are evaluated this many times in a step.
EVALUATIONS = 4
# A run measures its speed, and looks for a blow-up, once in so many steps.
CHECK_EVERY = 10

# Of φ_3, from the highest power down.
_SERIES = tuple(1 / math.factorial(j + 3) for j in range(17, -1, -1))


class Propagator:
    """The scheme's weights for one L. Unknowns with the same L share it.

    L depends on |k|, so most of its values repeat. Equal lines are held once, and so are the two
    halves of a line.
    """

    def __init__(self, linear: Real) -> None:
        linear = linear.reshape(-1, linear.shape[-1])
        if np.array_equal(linear[:, 1:], linear[:, :0:-1]):
            linear = linear[:, : linear.shape[1] // 2 + 1]
        numbers: dict[bytes, int] = {}
        # For each line, the number of its weights.
        self.lines = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in linear])
        self._linear = linear[np.unique(self.lines, return_index=True)[1]].astype(float)
        self._weights: Real = np.empty(0)
        self._step = math.nan

    def weights(self, step: float, real: np.dtype[np.floating]) -> Real:
        """E − 1, q, w1, w2 and w4 of `_take_rate`, as (line, 5, mode). The last are cached."""
        if step != self._step or real != self._weights.dtype:
            lines, modes = self._linear.shape
            self._weights, self._step = np.empty((lines, 5, modes), real), step
            _fill_weights(self._linear, step, self._weights)
        return self._weights


class Prognostic:
    """An array that the stepper advances, with the work space that this takes."""

    def __init__(self, values: Complex, propagator: Propagator | None = None) -> None:
        """With no propagator, L = 0 and the scheme is the classical Runge–Kutta."""
        self.values = values
        self.propagator = propagator or Propagator(np.zeros(values.shape))
        self.stage, self.first_rate, self.rate = (np.zeros_like(values) for _ in range(3))
        # Between two steps the work space is free for anyone to use.
        self.spare = (self.stage, self.first_rate, self.rate)
        self._arrays = [each.reshape(-1, values.shape[-1]) for each in (values, *self.spare)]
        self._real = values.real.dtype

    def take_rate(self, number: int, step: float) -> None:
        """Move on from the first to fourth rate of a step."""
        weights = self.propagator.weights(step, self._real)
        _take_rate(number, weights, self.propagator.lines, *self._arrays)


def advance(
    prognostics: Sequence[Prognostic], rates: Rates, t: float, step: float, end: float
) -> None:
    """Take one step of all the prognostics together, as one ODE.

    `end` is t + step as the caller counts it, so that this step's last time and the next one's
    first are equal to the bit, and what was evaluated for one serves the other.
    """
    values, out = [u.values for u in prognostics], [u.first_rate for u in prognostics]
    for number, time in enumerate((t, t + step / 2, t + step / 2, end), start=1):
        rates(time, values, out)
        for u in prognostics:
            u.take_rate(number, step)
        if number == 1:
            values, out = [u.stage for u in prognostics], [u.rate for u in prognostics]


@inner
def _phis(z: float) -> tuple[float, float, float]:
    """φ_1, φ_2 and φ_3, where φ_n(z) = Σ z^j / (j + n)! = 1 / n! + z φ_{n+1}(z)."""
    if abs(z) < 1:  # where the closed forms would cancel
        third = 0.0
        for term in _SERIES:
            third = term + z * third
        second = 1 / 2 + z * third
        return 1 + z * second, second, third
    first = math.expm1(z) / z
    second = (first - 1) / z
    return first, second, (second - 1 / 2) / z


@lean_kernel
def _fill_weights(linear: Real2, step: float, weights: RealField3) -> None:
    for i in range(linear.shape[0]):
        for j in range(linear.shape[1]):
            z = step * linear[i, j]
            phi1, phi2, phi3 = _phis(z)
            half = _phis(z / 2)[0] / 2
            weights[i, 0, j] = z * half  # E − 1, since E itself would round a weak decay away
            weights[i, 1, j] = step * half
            weights[i, 2, j] = step * (phi1 - 3 * phi2 + 4 * phi3)
            weights[i, 3, j] = step * (2 * phi2 - 4 * phi3)
            weights[i, 4, j] = step * (4 * phi3 - phi2)


@lean_kernel
def _take_rate(
    number: int,
    weights: RealField3,
    lines: Start1,
    u: Field2,
    stage: Field2,
    first: Field2,
    rate: Field2,
) -> None:
    """With R1 … R4 the four rates and E = exp(L step / 2), the stages a, b, c and the new u are

        a = E u + q R1      b = E u + q R2      c = E a + q (2 R3 − R1)
        u ← E² u + w1 R1 + w2 (R2 + R3) + w4 R4

    Sums are folded into arrays as these fall free, so that an unknown needs only four.
    """
    modes, held = u.shape[1], weights.shape[2]

    def weight(row: int, line: int, j: int, count: int) -> Vector:
        at = (5 * lines[line] + row) * held
        if j < held:
            return load_scales(weights, at + j, count)
        return load_scales_backward(weights, at + modes - j, count)

    for line in range(len(u)):
        for low, high in ((0, held), (held, modes)):
            for j in range(low, high, LANES):
                i, n = line * modes + j, high - j
                value = load(u, i, n)
                if number == 1:
                    loss, q = weight(0, line, j, n), weight(1, line, j, n)
                    store(stage, i, n, value + loss * value + q * load(first, i, n))
                elif number == 2:
                    loss, q = weight(0, line, j, n), weight(1, line, j, n)
                    a, r1, r2 = load(stage, i, n), load(first, i, n), load(rate, i, n)
                    decayed = value + loss * value
                    forced = weight(2, line, j, n) * r1 + weight(3, line, j, n) * r2
                    store(first, i, n, a + loss * a - q * r1)
                    store(stage, i, n, decayed + q * r2)
                    store(u, i, n, decayed + loss * decayed + forced)
                elif number == 3:
                    r3 = load(rate, i, n)
                    store(stage, i, n, load(first, i, n) + weight(1, line, j, n) * (r3 + r3))
                    store(u, i, n, value + weight(3, line, j, n) * r3)
                else:
                    store(u, i, n, value + weight(4, line, j, n) * load(rate, i, n))
