"""Observations of a truth that is computed alongside the estimator."""

import math
from collections.abc import Sequence

from mpirecon.equations.equation import Equation
from mpirecon.jit import Complex
from mpirecon.observations.forces import Force
from mpirecon.observations.source import Observation
from mpirecon.spectral.observed import ObservedModes
from mpirecon.stepping import Unknown


class Twin:
    """The hidden run ∂t φ = L φ + A(φ) + g, from t = 0.

    Truth and estimator step as one ODE, and the estimator sees y at every Runge–Kutta stage. The
    truth then solves the discrete estimator exactly, so errors can fall to round-off at any step.
    """

    def __init__(
        self, equation: Equation, modes: ObservedModes, initial: Complex, force: Force
    ) -> None:
        self.state = initial
        self.force = force
        self.unknowns = [Unknown(initial, equation.propagator)]
        self._equation = equation
        self.modes = modes
        self._observed_linear = modes.gather(equation.linear).real
        self._initial_norm = equation.grid.norm(initial, equation.force_weights)

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        (state,), (rate,) = values, out
        self._equation.advect(state, t, rate)
        rate += self.force.at(t)

    def observe(self, t: float, with_rate: bool) -> Observation:
        if not with_rate:
            return Observation(self.modes.gather(self.state), None)
        # Between steps, the stepper's work space is free.
        return self.observe_stage(t, True, [self.state], [self.unknowns[0].rate])

    def observe_stage(
        self, t: float, with_rate: bool, values: Sequence[Complex], out: Sequence[Complex]
    ) -> Observation:
        self.rates(t, values, out)
        y = self.modes.gather(values[0])
        rate = self._observed_linear * y + self.modes.gather(out[0]) if with_rate else None
        return Observation(y, rate)

    def has_blown_up(self, t: float) -> bool:
        """Only the force adds energy, so a state far beyond what it can have added is wrong."""
        bound = self._initial_norm + t * self.force.largest_norm
        size = self._equation.grid.norm(self.state, self._equation.force_weights)
        return not (math.isfinite(size) and size <= 10 * bound)
