"""A solution under a known force: a twin's truth, or a flow that carries a tracer."""

import math
from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike

from mpirecon.forces.prescribed import Force
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.position import Position
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.stepping import Prognostic
from mpirecon.parts.component import Component


class ForcedSolution(Component):
    """∂t φ = L φ + A(φ) + g, from `spin_up` before the run's `start`."""

    def __init__(
        self,
        name: str,
        equation: Equation,
        initial: Callable[[], Complex],
        force: Force,
        spin_up: float,
        start: float,
    ) -> None:
        self.name, self.equation, self.force, self.spin_up = name, equation, force, spin_up
        self._initial, self._forced_since = initial, start - spin_up
        self.state = initial()
        self.prognostics = [Prognostic(self.state, equation.propagator)]
        # Within a step, φ and A(φ) + g at the latest Runge–Kutta stage.
        self.stage: tuple[Complex, Complex] | None = None
        self.version = 0  # goes up whenever `current` changes
        self._initial_norm = equation.grid.norm(self.state, equation.force_weights)
        self._force_key = "largest_force" if name == "truth" else f"largest_force_on_{name}"

    @property
    def current(self) -> Complex:
        """φ at the latest stage of a step, or between two steps."""
        return self.stage[0] if self.stage else self.state

    def tendency(self, t: float, state: Complex, out: Complex) -> Complex:
        """out = A(state) + g."""
        self.equation.advect(state, t, out)
        out += self.force.at(t)
        return out

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        self.stage, self.version = (
            (values[0], self.tendency(t, values[0], out[0])),
            self.version + 1,
        )

    def end_step(self) -> None:
        self.stage, self.version = None, self.version + 1

    def acceleration(self, times: Real) -> float:
        """The most by which its force raises the rate of advection in unit time."""
        if not self.equation.is_self_advecting:
            return 0.0
        return max(self.equation.crossing_rate(self.force.at(t), t) for t in times)

    def has_blown_up(self, t: float) -> bool:
        """Only the force adds energy, so a state far beyond what it can have added is wrong."""
        bound = self._initial_norm + max(0, t - self._forced_since) * self.force.largest_norm
        size = self.equation.grid.norm(self.state, self.equation.force_weights)
        return not (math.isfinite(size) and size <= 10 * bound)

    def start_over(self) -> None:
        self.state[...] = self._initial()
        self.end_step()

    @property
    def fields(self) -> dict[str, Complex]:
        return {self.name: self.state}

    def arrays(self) -> dict[str, ArrayLike]:
        return {self._force_key: self.force.largest_norm}

    def restore(self, position: Position, arrays: Arrays) -> None:
        self.force.largest_norm = max(self.force.largest_norm, float(arrays[self._force_key]))
        self.end_step()
