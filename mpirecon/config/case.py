"""The sections of a case file. The registries give the keys of most of them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from mpirecon.estimators.estimator import EstimatorConfig
from mpirecon.estimators.registry import ESTIMATORS
from mpirecon.forces.forcing import Guess
from mpirecon.forces.tails.registry import TAILS
from mpirecon.forces.tails.tail import TailConfig
from mpirecon.models.equation import EquationConfig
from mpirecon.models.registry import EQUATIONS
from mpirecon.models.velocity_config import VelocityConfig
from mpirecon.observing.registry import OPERATORS
from mpirecon.observing.source import OperatorConfig
from mpirecon.observing.truth import WITH_COEFFICIENTS, Truth
from mpirecon.parts.section import Section
from mpirecon.parts.values import NAME, Interval, Number, Positive

_HISTORY_ROWS = 1000


def _empty_table() -> Any:
    """One for each field, since older versions of pydantic write the annotation into it."""
    return Field(default_factory=dict, validate_default=True)


class Time(Section):
    """The table [time]."""

    start: Number | None = None
    end: Number | None = None
    step: Positive | None = None
    unit: Annotated[Literal["seconds", "minutes", "hours", "days"], NAME] | None = None

    chosen_keys = ("step",)

    def unused_keys(self, case: "Case") -> list[str]:
        return [] if case.observations.file else ["start"]


class Output(Section):
    """The table [output]."""

    history_every: Positive | None = None
    snapshot_every: Positive | None = None
    observations_every: Positive | None = None
    checkpoint_every: Interval | None = None

    chosen_keys = ("history_every",)

    def completed(self, case: "Case", duration: float) -> Self:
        return self.with_defaults(history_every=duration / _HISTORY_ROWS, checkpoint_every="15 min")


def _default_method(before: Mapping[str, Any]) -> str | None:
    return before["observations"].default_method if "observations" in before else None


class Case(Section):
    """A whole case file."""

    model: Annotated[EquationConfig, EQUATIONS.annotation()] = Field(
        description="Add [model], with equation and grid."
    )
    velocity: VelocityConfig | None = None
    observations: Annotated[OperatorConfig, OPERATORS.annotation()] = Field(
        description="Add [observations], with modes."
    )
    truth: Annotated[Truth, WITH_COEFFICIENTS] | None = None
    tail: Annotated[TailConfig, TAILS.annotation()] = _empty_table()
    method: Annotated[EstimatorConfig, ESTIMATORS.annotation(_default_method)] = _empty_table()
    guess: Guess | None = None
    time: Time = _empty_table()
    output: Output = _empty_table()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.model.grid)

    @property
    def ndim(self) -> int:
        return self.model.ndim

    @property
    def truth_spin_up(self) -> float:
        return (self.truth and self.truth.spin_up) or 0.0

    @property
    def offers(self) -> frozenset[str]:
        """What its parts offer each other."""
        return self.model.offers | self.observations.offers | self.tail.offers | self.method.offers

    def check(self, key: str, case: "Case") -> None:
        EQUATIONS.check("model", self.model, self.offers)
        OPERATORS.check("observations", self.observations, self.offers)
        TAILS.check("tail", self.tail, self.offers)
        ESTIMATORS.check("method", self.method, self.offers)
