"""A Navier–Stokes flow that is advanced alongside, and carries the tracer."""

from functools import partial
from typing import TYPE_CHECKING

from mpirecon.errors import BadInput
from mpirecon.forces.forcing import Forcing
from mpirecon.models.fields import State, state_field
from mpirecon.models.forced import ForcedSolution
from mpirecon.models.navier_stokes import NavierStokes
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.jit import Real
from mpirecon.parts.section import Footprint
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import NonNegative

if TYPE_CHECKING:
    from mpirecon.config.case import Case


class Flow(Velocity):
    """Part of one ODE with the tracers, which see its velocity at every Runge–Kutta stage."""

    solution: ForcedSolution

    def __init__(self, solution: ForcedSolution) -> None:
        super().__init__(solution.equation.grid)
        self.solution, self.version = solution, -1
        self._values = self._grid.physical(2)

    def rows(self, t: float) -> Real:
        equation = self.solution.equation
        if self.version != self.solution.version:
            self.version = self.solution.version
            for values, factor in zip(
                self._values, equation.state_outputs["velocity"], strict=True
            ):
                equation.transform.to_physical(self.solution.current, values, factor)
        return self._values


class FlowConfig(Forcing):
    """The table [velocity.flow]."""

    viscosity: NonNegative
    drag: NonNegative = 0.0
    initial: State = "0"
    spin_up: NonNegative | None = None

    formula_keys = {**Forcing.formula_keys, "initial": "x"}
    drives_model = False

    def check(self, key: str, case: "Case") -> None:
        if case.ndim != 2:
            raise BadInput("[velocity.flow] is solved in 2D only. Give velocity.formula instead.")
        if self.spin_up is not None and self.spin_up < case.truth_spin_up:
            raise BadInput(
                f"velocity.flow.spin_up = {self.spin_up:g} is less than truth.spin_up = "
                f"{case.truth_spin_up:g}, so the tracer would start with no flow. Raise it, or "
                "remove it."
            )
        super().check(key, case)

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        return Footprint(super().footprint(case, ranks).spectral + 14, products=((4, 2),))

    def build(self, setup: Setup, start: float) -> Flow:
        """The flow of a run that starts at `start`."""
        equation = NavierStokes(setup.transform, self.viscosity, self.drag)
        force = self.build_force("velocity.flow", setup, equation)
        initial = partial(state_field, "velocity.flow.initial", self.initial, setup, equation)
        return Flow(ForcedSolution("flow", equation, initial, force, self.spin_up or 0.0, start))
