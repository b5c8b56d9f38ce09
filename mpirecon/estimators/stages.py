"""What the Sieves with stages share: when each starts, and the equation that it runs."""

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar

from pydantic import Field

from mpirecon.diagnostics.verdict import TOLERANCE, unsettled
from mpirecon.errors import BadInput, BadValue
from mpirecon.estimators.calibration.config import CalibratedConfig
from mpirecon.estimators.estimator import (
    Columns,
    Estimate,
    EstimatorInputs,
    StepLimit,
)
from mpirecon.estimators.spectral import SpectralEstimator
from mpirecon.forces.tails.tail import Tail
from mpirecon.models.equation import Equation
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.low_modes import LowModes
from mpirecon.parts.registry import OBSERVED_MODES
from mpirecon.parts.values import ONE_OR_MORE, WHOLE, Positive

if TYPE_CHECKING:
    from mpirecon.config.case import Case

MOST_STAGES = 1000
DEFAULT_GAIN = 600  # in units of 1 / (length of the run)


class StagedConfig(CalibratedConfig):
    """The gain μ, and J `stages` that start one `increment` after another."""

    gain: Positive | None = None
    stages: Annotated[int, Field(ge=1, le=MOST_STAGES), WHOLE] | None = None
    increment: Annotated[list[Positive], *ONE_OR_MORE] | None = None

    needs = frozenset({OBSERVED_MODES})
    chosen_keys = ("gain", "increment")
    stage_count_key = "method.stages"
    default_stages: ClassVar[int]

    @property
    def stage_count(self) -> int:
        """Its own, or as many as a list of increments gives."""
        listed = len(self.increment or [])
        return self.stages or (listed + self._open_stages if listed > 1 else self.default_stages)

    def check(self, key: str, case: "Case") -> None:
        super().check(key, case)
        listed, needed = len(self.increment or []), self.stage_count - self._open_stages
        if 1 < listed < needed:
            raise BadInput(
                f"method.increment lists {listed} times, too few for {self.stages} stages. "
                f"Give one number, or {needed} of them."
            )

    def step_limits(self, equation: Equation, basis: LowModes | None) -> list[StepLimit]:
        return [StepLimit.of_feedback(self.gain or 0, "method.gain")]

    def equivalent_keys(self, earlier: Mapping[str, Any]) -> set[str]:
        if "method.increment" not in earlier:
            return set()
        used = min(earlier["method.stages"], self.stage_count) - self._open_stages
        then, now = (
            increments(each, used) for each in (earlier["method.increment"], self.increment)
        )
        return {"method.increment"} if then == now else set()

    def gain_and_increment(self) -> tuple[float | None, float | None]:
        return self.gain, min(self.increment or [0])

    def starts(self, clock: Clock) -> list[int]:
        """The steps nearest to T_0 … T_J. No stage starts at T_J, unless one is added later."""
        gaps = increments(self.increment, self.stage_count)
        starts = [clock.first, *map(clock.nearest, itertools.accumulate(gaps))]
        if starts[-2] >= clock.steps:
            raise BadValue(
                f"The last of {self.stages} stages would start at t = "
                f"{clock.start + sum(gaps[:-1]):g}, but the run ends at t = {clock.end:g}. Lower "
                "method.stages or method.increment, or raise time.end.",
                "method.increment",
            )
        if any(a == b for a, b in itertools.pairwise([0, *starts[1:-1]])):
            raise BadValue(
                f"method.increment = {min(gaps):g} is shorter than the step of {clock.step:g}. "
                "Raise it, so that each stage has time to settle.",
                "method.increment",
            )
        return starts

    @property
    def _open_stages(self) -> int:
        """1 if the last stage runs to time.end, and so needs no increment."""
        return not self.is_stationary


def increments(listed: Sequence[float] | None, count: int) -> list[float]:
    """t_1 … t_count. The last one listed stands for all after it."""
    assert listed
    return [*listed, *[listed[-1]] * count][:count]


C = TypeVar("C", bound=StagedConfig)


class StagedSieve(SpectralEstimator[C]):
    """Stage j runs ∂t ψʲ = L ψʲ + A(ψʲ) + lʲ + F(lʲ) + μ (y − P ψʲ)."""

    def __init__(self, config: C, inputs: EstimatorInputs) -> None:
        self.starts = config.starts(inputs.clock)
        super().__init__(config, inputs)
        self.gain = config.gain or 0.0
        self.stage = 0  # the one behind the best estimate

    @property
    def stages_begun(self) -> int:
        return self.stage + 1

    def stage_before(self, index: int) -> int:
        """The latest stage to have started before this step."""
        return sum(start < index for start in self.starts[1:-1])

    def drive(self, y: Complex, psi: Complex, l: Complex | None, tail: Tail, out: Complex) -> None:
        """out += l + F(l) + μ (y − P ψ)."""
        if l is not None:
            tail.add_force(l, out)
        self.modes.add(self.gain * (y - self.modes.gather(psi)), out)

    def estimate(self, t: float, is_recorded: bool = False) -> Estimate:
        estimate = super().estimate(t, is_recorded)
        return estimate._replace(row=estimate.row | {"latest_stage": float(self.stage)})

    def warnings(self, history: Columns) -> list[str]:
        evidence, advice = self.evidence(history), "Raise method.stages or method.increment."
        if (change := evidence.recent("feedback")) <= TOLERANCE:
            return evidence.on_sifted_force(advice)
        warning = unsettled(f"the last stage changed the force by {change:.1%}", advice)
        return [*filter(None, (warning, evidence.on_noise()))]
