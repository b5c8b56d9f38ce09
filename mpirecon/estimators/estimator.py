"""What a run may ask of an estimator."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from mpirecon.estimators.coefficients import Estimated, check_estimate
from mpirecon.forces.tails.tail import Tail
from mpirecon.io.outputs.layout import Variable
from mpirecon.io.outputs.position import Header
from mpirecon.models.equation import Equation
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes
from mpirecon.parts.component import Component, Phase
from mpirecon.parts.registry import Part
from mpirecon.parts.section import Footprint
from mpirecon.parts.setup import Setup

if TYPE_CHECKING:
    from mpirecon.config.case import Case

# One row of the history, and all of it: each column is (time,) or (time, pattern).
Row = dict[str, float | Real]
Columns = Mapping[str, Real]


class StepLimit(NamedTuple):
    """A chosen step is at most 1 / `rate`. A given one over 1 / `unstable_rate` gets a warning."""

    rate: float
    unstable_rate: float = 0.0
    cause: str = ""  # completes "the stability limit for …"

    @classmethod
    def of_feedback(cls, gain: float, key: str) -> "StepLimit":
        """Feedback is explicit, and stable while step × gain stays under about 2.5."""
        return cls(gain, gain / 2.5, f"the feedback of {key}")


class Estimate(NamedTuple):
    """The best estimate at one time. Use its spectral arrays at once: they may be work space."""

    state: Complex
    force: Complex
    row: Row  # the estimator's own columns of the history
    centers: Real | None = None  # (pattern, axis), of sources that come in no order
    center_errors: Real | None = None


@dataclass(frozen=True)
class EstimatorInputs:
    """All that an estimator gets. Nothing in it holds a twin's truth."""

    setup: Setup
    equation: Equation
    basis: LowModes | None  # the modes up to N, in which the force's large scales are sought
    feed: Any  # the observations, as the operator that its `needs` ask for delivers them
    clock: Clock

    def changed(self, **sections: object) -> "EstimatorInputs":
        """With other sections in the case."""
        return replace(self, setup=replace(self.setup, case=self.setup.case.changed(**sections)))


class EstimatorConfig(Part):
    """The table [method]."""

    name: str

    # Whether it takes one steady state, and runs in a time of its own.
    is_stationary: ClassVar[bool] = False
    takes_force_guess: ClassVar[bool] = True
    needs_rate: ClassVar[bool] = False  # whether it reads ∂t y
    # The dotted key that counts its stages, if raising that carries a run further.
    stage_count_key: ClassVar[str] = ""

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        """By default that of one state, and one evaluation of A."""
        return Footprint(spectral=5, products=case.model.advection_cost.products)

    def own_duration(self, case: "Case", varying_keys: list[str]) -> float | None:
        """How long it runs, if not until time.end. `varying_keys` are those that depend on time."""
        return None

    def step_limits(self, equation: Equation, basis: LowModes | None) -> list[StepLimit]:
        """What it asks of the step."""
        return []

    def equivalent_keys(self, earlier: Mapping[str, Any]) -> set[str]:
        """The dotted keys whose values in an earlier case mean what they do now."""
        return set()

    def gain_and_increment(self) -> tuple[float | None, float | None]:
        """The μ and the shortest increment that the Sieve's theorems are to judge."""
        return None, None

    @abstractmethod
    def build(self, inputs: EstimatorInputs) -> "Estimator":
        """The estimator in its initial state."""


class EstimatingConfig(EstimatorConfig):
    """A method that can also find the coefficients that `estimate` names."""

    estimate: Estimated | None = None

    def check(self, key: str, case: "Case") -> None:
        check_estimate(case, self.estimate or ())


class Estimator(Component, ABC):
    """It is stepped from step 0 on. To iterate, raise `phase_count` in `end_phase`."""

    name = "estimate"
    phase_count = 1
    tail: Tail | None = None

    def __init__(self, inputs: EstimatorInputs) -> None:
        self.equation = inputs.equation
        self.clock = inputs.clock

    @property
    def stages_begun(self) -> int:
        """Of those that its config's `stage_count_key` counts."""
        return 1

    def phase(self, number: int) -> Phase:
        """The phase with this number, which may be past `phase_count` before a restore."""
        return Phase.whole(self.clock)

    @abstractmethod
    def estimate(self, t: float, is_recorded: bool = False) -> Estimate:
        """Between two steps. Only one that `is_recorded` in the history may bear on later rows."""

    @abstractmethod
    def crossing_rate(self, t: float) -> float:
        """The rate of advection that the step has to keep up with, if no truth runs beside it."""

    def stage_forces(self, t: float) -> Iterator[Complex]:
        """The force of each stage that ran in this phase, one at a time."""
        return iter(())

    def warnings(self, history: Columns) -> list[str]:
        """Reasons not to believe the finished run."""
        return []

    def obstacle_to_resuming(self, header: Header) -> str | None:
        """Why it must start again, though this checkpoint's case does not conflict with its own."""
        return None

    def datasets(self, history: Columns, estimate: Estimate) -> dict[str, Variable]:
        """The small datasets of a result or a snapshot, `time` among them."""
        columns, datasets = dict(history), {}
        if (centers := estimate.centers) is not None:
            order = np.lexsort(np.round(centers / max(self.equation.grid.box.sides), 3).T[::-1])
            for name in columns.keys() & {"amplitudes", "amplitude_errors"}:
                columns[name] = columns[name][:, order]
            datasets["centers"] = Variable(("pattern", "axis"), centers[order])
            if (errors := estimate.center_errors) is not None:
                datasets["center_errors"] = Variable(("pattern", "axis"), errors[order])
        return {
            k: Variable(("time", "pattern")[: v.ndim], v) for k, v in columns.items()
        } | datasets
