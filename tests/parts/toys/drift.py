"""A toy equation: a tracer that drifts along x at one speed."""

import numpy as np

from mpirecon.models.equation import Equation, EquationConfig
from mpirecon.models.registry import EQUATIONS
from mpirecon.parts.registry import LINEAR_EQUATION
from mpirecon.parts.values import NonNegative


class Drift(Equation):
    """∂t φ = mixing Δφ − loss φ − speed ∂x φ + g."""

    def __init__(self, transform, mixing, loss, speed):
        super().__init__(transform, mixing, loss)
        self._factor = -1j * speed * self.grid.k[0]

    def advect(self, state, t, out):
        np.multiply(self._factor, state, out=out)

    def crossing_rate(self, state, t):
        return max(self.grid.comm.allgather(np.abs(self._factor).max()))


@EQUATIONS.register
class DriftConfig(EquationConfig):
    equation: str = "drift"
    mixing: NonNegative | None = None
    loss: NonNegative | None = None
    speed: float = 1.0

    coefficient_keys = ("mixing", "loss")
    offers = frozenset({LINEAR_EQUATION})

    def build(self, transform, velocity):
        return Drift(transform, *self.diffusivity_and_decay, self.speed)
