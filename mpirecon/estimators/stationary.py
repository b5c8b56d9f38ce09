"""The Sieve for a steady state, from one observation."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

from mpirecon.diagnostics.verdict import TOLERANCE
from mpirecon.errors import BadInput
from mpirecon.estimators.estimator import Columns, EstimatorInputs
from mpirecon.estimators.spectral import default_feedback
from mpirecon.estimators.stages import DEFAULT_GAIN, StagedConfig, StagedSieve, increments
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.position import Position
from mpirecon.numerics.jit import Complex
from mpirecon.observing.observation import Observation
from mpirecon.parts.registry import LINEAR_EQUATION

if TYPE_CHECKING:
    from mpirecon.config.case import Case

# By default a stage lasts this many times as long as the unobserved modes take to diffuse.
_RELAXATIONS = 4


class StationarySieveConfig(StagedConfig):
    """[method] for the stationary Sieve, which runs for as long as its stages take."""

    name: str = "stationary-sieve"

    needs = StagedConfig.needs | {LINEAR_EQUATION}
    is_stationary = True
    default_stages = 20

    def own_duration(self, case: "Case", varying_keys: list[str]) -> float:
        if varying_keys:
            raise BadInput(
                f"The stationary Sieve needs a steady velocity and source, but {varying_keys[0]} "
                'depends on time. Make it steady, or use method.name = "sieve" or "one-pass-sieve".'
            )
        return math.fsum(increments(self._increment(case), self.stage_count))

    def completed(self, case: "Case", duration: float) -> Self:
        gain = default_feedback(DEFAULT_GAIN, duration, case.time.step, most=1)
        return self.with_defaults(
            gain=gain, stages=self.stage_count, increment=self._increment(case)
        )

    def build_alone(self, inputs: EstimatorInputs) -> "StationarySieve":
        return StationarySieve(self, inputs)

    def _increment(self, case: "Case") -> list[float]:
        if not (self.increment or (rate := case.model.slowest_decay(case.observations.modes or 0))):
            raise BadInput("With no diffusivity or decay nothing settles. Set model.diffusivity.")
        return self.increment or [float(f"{_RELAXATIONS / rate:.2g}")]


class StationarySieve(StagedSieve[StationarySieveConfig]):
    """Each stage relaxes the model under a fixed force, in a time of the method's own:

    lʲ = −L y − P A(φʲ⁻¹)        φʲ = y + Q ψ at the end of stage j
    """

    def __init__(self, config: StationarySieveConfig, inputs: EstimatorInputs) -> None:
        super().__init__(config, inputs)
        self._steady = Observation(self.modes.zeros(), self.modes.zeros())
        self._l = self.modes.zeros()

    def start(self, t: float, y: Complex) -> None:
        self._steady.y[:] = y
        self._begin_stage(t)
        if (l := self.guess(t)) is not None:
            self._l[:] = l

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        (psi,), (psi_rate,) = values, out
        self.equation.advect(psi, t, psi_rate)
        self.drive(self._steady.y, psi, self._l, self.tail, psi_rate)

    def arrive(self, position: Position, t: float) -> None:
        super().arrive(position, t)
        if self.stage_before(position.index + 1) > self.stage:
            self.stage += 1
            self._begin_stage(t)

    def observed_force(self, t: float, seen: Observation) -> Complex:
        return self.sift(t, self._steady, self.psi)

    def feedback(self, y: Complex, l: Complex) -> Complex:
        return l - self._l

    def warnings(self, history: Columns) -> list[str]:
        t = self.clock.end
        seen, noise = self.feed.observe(t, True), self.feed.uncertainty(t)
        assert seen.rate is not None
        change = self.norm(seen.rate) - (
            2 * noise.of_rate * self.norm(noise.sample) if noise else 0
        )
        share = change / self.force_scale(self.observed_force(t, seen), seen.y)
        warning = (
            "The state is not steady, though the stationary Sieve assumes so: its change between "
            f"snapshots is {share:.1%} of the force. Use the one-pass Sieve."
        )
        return super().warnings(history) + [warning] * int(share > TOLERANCE)

    @property
    def vectors(self) -> dict[str, Complex]:
        return super().vectors | {"y": self._steady.y, "l": self._l}

    def restore(self, position: Position, arrays: Arrays) -> None:
        super().restore(position, arrays)
        self.stage = self.stage_before(position.index)

    def _begin_stage(self, t: float) -> None:
        self.modes.overwrite(self._steady.y, self.psi)
        self._l[:] = self.sift(t, self._steady, self.psi)
