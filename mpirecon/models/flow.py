"""A Navier–Stokes flow that is advanced alongside, and carries the tracer."""

from collections.abc import Sequence

from mpirecon.forces.prescribed import Force
from mpirecon.models.forced import ForcedRun
from mpirecon.models.navier_stokes import NavierStokes
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.jit import Complex, Real


class Flow(ForcedRun, Velocity):
    """Part of one ODE with the tracers, which see its velocity at every Runge–Kutta stage."""

    def __init__(self, equation: NavierStokes, initial: Complex, force: Force) -> None:
        ForcedRun.__init__(self, equation, initial, force)
        Velocity.__init__(self, equation.grid)
        self._values = equation.grid.physical(2)
        self._next: Complex | None = self.state

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        super().rates(t, values, out)
        self._next = values[0]

    def rest(self) -> None:
        """Between steps, the velocity is that of the state."""
        self._next = self.state

    def rows(self, t: float) -> Real:
        if self._next is not None:
            factors = self.equation.state_outputs["velocity"]
            for component, factor in zip(self._values, factors, strict=True):
                self.equation.transform.to_physical(self._next, component, factor)
            self._next = None
            self.version += 1
        return self._values
