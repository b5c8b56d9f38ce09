"""A solution under a known force: a twin's truth, or a flow that carries a tracer."""

import math
from collections.abc import Sequence

from mpirecon.forces.prescribed import Force
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.stepping import Prognostic


class ForcedRun:
    """∂t φ = L φ + A(φ) + g."""

    def __init__(self, equation: Equation, initial: Complex, force: Force) -> None:
        self.equation = equation
        self.state = initial
        self.force = force
        self.prognostics = [Prognostic(initial, equation.propagator)]
        # The step at which it starts, and the time from which the force has been at work.
        self.first_step = 0
        self.forced_since = 0.0
        self._initial_norm = equation.grid.norm(initial, equation.force_weights)

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        (state,), (rate,) = values, out
        self.equation.advect(state, t, rate)
        rate += self.force.at(t)

    def has_blown_up(self, t: float) -> bool:
        """Only the force adds energy, so a state far beyond what it can have added is wrong."""
        bound = self._initial_norm + max(0, t - self.forced_since) * self.force.largest_norm
        size = self.equation.grid.norm(self.state, self.equation.force_weights)
        return not (math.isfinite(size) and size <= 10 * bound)
