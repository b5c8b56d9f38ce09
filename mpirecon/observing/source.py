"""What a run may ask of a kind of observation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

from mpi4py import MPI
from pydantic import Field

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.placement.frame import Frame
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.position import Header
from mpirecon.models.equation import Equation
from mpirecon.models.forced import ForcedSolution
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.box import Box
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.low_modes import LowModes
from mpirecon.parts.attachments import Attachments
from mpirecon.parts.component import Callback, Component
from mpirecon.parts.registry import Part
from mpirecon.parts.section import Footprint
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import Count, Files, Seed

if TYPE_CHECKING:
    from mpirecon.config.case import Case


class Source(Callback, ABC):
    """Delivers observations, from files or from a twin's truth."""

    description = ""  # for the run's first line, as in "N = 8 from a twin"
    force_unit = ""  # of what is observed over that of time, if the data state both
    # Whether a twin's truth runs alone first, in the phase −1, and the estimator only after it.
    is_recorded_first = False
    components: Sequence[Component] = ()  # its shares of the ODE, which come after the truth's

    @property
    def interval(self) -> float:
        """Between observations, if the step should be no longer."""
        return float("inf")

    @abstractmethod
    def feed(self) -> object:
        """What the estimator gets. It must give no way to the truth."""

    def with_clock(self, setup: Setup, clock: Clock, advection: float, formulas: float) -> Self:
        """The source once the step is known, with the rates of advection and of the formulas."""
        return self

    def rough_state(self, t: float) -> Complex | None:
        """The state as far as files show it at about this time, to choose the step by."""
        return None

    def rough_force(self, t: float) -> Complex | None:
        """The l that the data give if their unobserved modes are left out."""
        return None

    def recorder(self, setup: Setup, clock: Clock) -> Callback:
        """The callback with which `simulate` stores the observations."""
        raise BadInput("`simulate` cannot store this kind of observation. Use `run`.")

    def outputs(self, estimator: object) -> list[Callback]:
        """The callbacks that write what the estimator makes of the observations."""
        return []

    def obstacle_to_resuming(self, header: Header) -> str | None:
        """Why a run must start again, though this checkpoint's case does not conflict with it."""
        return None

    def change_since(self, arrays: Arrays) -> float | None:
        """The first time at which the data are not those of a checkpoint. For rank 0 alone."""
        return None


# From the model's equation, the force's basis and, in a twin, the truth.
SourceBuilder = Callable[[Setup, Equation, LowModes | None, ForcedSolution | None], Source]


@dataclass(frozen=True)
class OpenedData:
    """What the observations decide before there is a grid."""

    case: "Case"  # with the box and the end
    box: Box
    start: float
    source: SourceBuilder
    time_units: TimeUnits = field(default_factory=TimeUnits)
    frame: Frame = field(default_factory=Frame)
    # If the domain has opened the velocity, because the box and the start depend on it.
    velocity: Callable[[Setup], Velocity] | None = None

    @classmethod
    def of_twin(cls, case: "Case", source: SourceBuilder) -> "OpenedData":
        """A twin starts at t = 0, in the model's box."""
        if case.time.end is None and not case.method.is_stationary:
            raise BadInput("The key time.end is missing. A twin experiment needs it.")
        box = case.model.periodic_box
        case = case.changed(model=case.model.changed(box=[*box.sides]))
        return cls(case, box, 0.0, source, TimeUnits(case.time.unit or ""))


class OperatorConfig(Part):
    """The table [observations]. With no `file`, the run is a twin experiment."""

    kind: str
    modes: Count | None = None
    file: Files | None = None
    noise: Annotated[float, Field(ge=0, le=1)] | None = None
    seed: Seed | None = None

    default_method: ClassVar[str | None] = None

    def check(self, key: str, case: "Case") -> None:
        if self.file is None and case.truth is None:
            raise BadInput(
                "There is nothing to observe. Set observations.file, or add [truth] for a twin "
                "experiment."
            )

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        return Footprint(vectors=30)

    @property
    def largest_wavenumber(self) -> int:
        return self.modes or 0

    @abstractmethod
    def open(self, comm: MPI.Intracomm, case: "Case", attachments: Attachments) -> OpenedData:
        """Look at the data, quickly and in little memory. All ranks call it."""
