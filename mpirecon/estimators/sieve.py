"""The Sieve algorithm, for a force that may vary in time, in its two schedules."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from mpirecon.errors import BadInput, Damaged, Failure
from mpirecon.estimators.estimator import EstimatorInputs
from mpirecon.estimators.one_pass import OnePassSieveConfig
from mpirecon.estimators.spectral import default_feedback, six_digits
from mpirecon.estimators.stages import DEFAULT_GAIN, StagedConfig, StagedSieve
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.position import FinishedPhase, Header, Position
from mpirecon.io.outputs.tape import Mark, Tape
from mpirecon.models.coarse import coarse_advection, coarse_shape
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.stepping import EVALUATIONS
from mpirecon.observing.observation import Observation
from mpirecon.parts.component import Phase
from mpirecon.parts.section import Footprint
from mpirecon.parts.values import NAME

if TYPE_CHECKING:
    from mpirecon.config.case import Case


class SieveConfig(StagedConfig):
    """[method] for the Sieve."""

    name: str = "sieve"
    schedule: Annotated[Literal["lockstep", "passes"], NAME] | None = None

    needs_rate = True
    default_stages = 8

    def check(self, key: str, case: "Case") -> None:
        super().check(key, case)
        if self.estimate and self.schedule == "passes":
            raise BadInput(
                'method.estimate has passes of its own, so it cannot take schedule = "passes". Use '
                'schedule = "lockstep", which gives the same numbers, or "one-pass-sieve".'
            )

    def for_calibration(self) -> OnePassSieveConfig:
        """That is what the stages converge to, at the cost of one."""
        return OnePassSieveConfig()

    def completed(self, case: "Case", duration: float) -> Self:
        return self.with_defaults(
            gain=default_feedback(DEFAULT_GAIN, duration, case.time.step, most=1),
            stages=self.stage_count,
            increment=[six_digits(duration / self.stage_count)],
            schedule="lockstep",
        )

    def footprint_alone(self, case: "Case", ranks: int) -> Footprint:
        states, sifts = (
            (1, 1) if self.schedule == "passes" else (self.stage_count, self.stage_count - 1)
        )
        if coarse_shape(case.shape, case.model.periodic_box, case.observations.modes or 0, ranks):
            sifts = 0
        products = case.model.advection_cost.products * (states + sifts)
        advice = 'method.schedule = "passes"' * (states > 1)
        return Footprint(spectral=4 * states + 1, products=products, advice=advice)

    def build_alone(self, inputs: EstimatorInputs) -> "Sieve":
        return (SieveInPasses if self.schedule == "passes" else LockstepSieve)(self, inputs)


class Sieve(StagedSieve[SieveConfig]):
    """Each stage runs the model with the force that the stage before it sifted from the data:

        ∂t ψʲ = L ψʲ + A(ψʲ) + lʲ + F(lʲ) + μ (y − P ψʲ)
        lʲ⁺¹  = ∂t y − L y − P A(y + Q ψʲ)

    Stage 0 starts with the run. Stage j starts at T_j, as a copy of stage j − 1.
    """

    def __init__(self, config: SieveConfig, inputs: EstimatorInputs) -> None:
        super().__init__(config, inputs)
        self._coarse = coarse_advection(self.equation, self.modes)

    @property
    def psi(self) -> Complex:
        return self.prognostics[-1].values

    def observed_force(self, t: float, seen: Observation) -> Complex:
        return self.sift(t, seen, self.psi)

    def feedback(self, y: Complex, l: Complex) -> Complex:
        """Once ψʲ has settled, this is lʲ⁺¹ − lʲ."""
        return np.asarray((self.gain - self.residual.linear) * self.mismatch(y))

    def stage_forces(self, t: float) -> Iterator[Complex]:
        seen, force = self.observe(t), self.prognostics[0].spare[2]
        for stage in self.prognostics:
            self.tail.fork().explain(self.sift(t, seen, stage.values), force, is_final=True)
            yield force

    def _advect(
        self, t: float, seen: Observation, psi: Complex, out: Complex, sifts: bool
    ) -> Complex | None:
        """out = A(ψ). If asked, also sift the next stage's force."""
        if sifts and self._coarse:
            self.equation.advect(psi, t, out)
            change = self._coarse.change(psi, seen.y - self.modes.gather(psi), t)
            return self.residual.given(seen, self.modes.gather(out) + change)
        l = self.residual(t, seen, psi, out) if sifts else None
        self.equation.advect(psi, t, out)
        return l


class LockstepSieve(Sieve):
    """All the stages that have started advance together, in one pass over the data."""

    def __init__(self, config: SieveConfig, inputs: EstimatorInputs) -> None:
        super().__init__(config, inputs)
        self._states = [*self.prognostics, *(self.new_state() for _ in self.starts[1:-1])]
        self._tails = [self.tail, *(self.tail.fork() for _ in self.starts[1:-1])]

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        seen, l = self.observe(t), self.guess(t)
        for j, (psi, psi_rate) in enumerate(zip(values, out, strict=True)):
            next_l = self._advect(t, seen, psi, psi_rate, sifts=j < self.stage)
            self.drive(seen.y, psi, l, self._tails[j], psi_rate)
            l = next_l

    def arrive(self, position: Position, t: float) -> None:
        super().arrive(position, t)
        if (due := self.stage_before(position.index + 1)) > self.stage:
            np.copyto(self._states[due].values, self.psi)
            self._tails[due].memory[:] = self.tail.memory
            self._use_stages_up_to(due)

    def obstacle_to_resuming(self, header: Header) -> str | None:
        if self.stage_before(header.position.index) < header.stages_begun:
            return None
        return 'Stages in lockstep cannot be added after their time; schedule = "passes" can.'

    @property
    def fields(self) -> dict[str, Complex]:
        return {f"psi_{j}": stage.values for j, stage in enumerate(self.prognostics)}

    @property
    def vectors(self) -> dict[str, NDArray[Any]]:
        tails = self._tails[: self.stage + 1]
        return {f"tail_{j}": tail.memory for j, tail in enumerate(tails) if tail.memory.size}

    def restore(self, position: Position, arrays: Arrays) -> None:
        self._use_stages_up_to(self.stage_before(position.index))
        super().restore(position, arrays)

    def _use_stages_up_to(self, stage: int) -> None:
        self.stage, self.prognostics, self.tail = (
            stage,
            self._states[: stage + 1],
            self._tails[stage],
        )


class SieveInPasses(Sieve):
    """One phase for each stage, as in the paper. It replays one tape of l and records the next.

    A tape has l at every evaluation of the rates, so that this is the same arithmetic as in
    lockstep. The last stage records one too, so that stages can be added to a finished run.
    """

    def __init__(self, config: SieveConfig, inputs: EstimatorInputs) -> None:
        super().__init__(config, inputs)
        self.phase_count, self._out = config.stage_count, inputs.setup.out
        self._recording, self._is_recording = Tape(self._out.tape(1), self.modes), False
        self._replayed: Iterator[tuple[float, Complex]] | None = None

    def phase(self, number: int) -> Phase:
        (first, branch), last = self.starts[number : number + 2], self.phase_count - 1
        reports, name = range(self.clock.steps + 1 if number == last else branch), f"stage {number}"
        return Phase(first, reports, branch, name, f"{name} of 0 to {last}")

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        (psi,), (psi_rate,), seen = values, out, self.observe(t)
        next_l = self._advect(t, seen, psi, psi_rate, sifts=self._is_recording)
        self.drive(seen.y, psi, self._recall(t), self.tail, psi_rate)
        if next_l is not None:
            self._recording.append(t, next_l)

    def arrive(self, position: Position, t: float) -> None:
        super().arrive(position, t)
        if position.index == self.starts[self.stage + 1]:
            self._recording.wind_to(Mark())
        self._is_recording = position.index >= self.starts[self.stage + 1]

    def end_phase(self, position: Position, record: FinishedPhase) -> None:
        record.tape = self._recording.seal()
        self._replayed = None  # frees its last batch

    def summary(self, t: float) -> dict[str, Any]:
        return {"stage": self.stage}

    def seal(self, position: Position) -> None:
        position.tape = self._recording.seal()

    def restore(self, position: Position, arrays: Arrays) -> None:
        super().restore(position, arrays)
        self.stage = position.stage
        self._recording = Tape(self._out.tape(self.stage + 1), self.modes)
        self._recording.wind_to(position.tape)
        self._replayed = self._replay(position) if self.stage else None

    def _replay(self, position: Position) -> Iterator[tuple[float, Complex]]:
        tape, mark = Tape(self._out.tape(self.stage), self.modes), position.earlier[-1].tape
        indices = self.starts[self.stage], position.index, self.clock.steps
        first, now, last = (EVALUATIONS * position.steps_before(index) for index in indices)
        if mark.records != last - first:
            raise Damaged(f"{tape.path} was recorded for a stage with another start.")
        tape.wind_to(mark)
        return tape.replay(now - first)

    def _recall(self, t: float) -> Complex | None:
        if self._replayed is None:
            return self.guess(t)
        recorded, l = next(self._replayed)
        if recorded != t:
            raise Failure(f"A tape has t = {recorded:g} where t = {t:g} is due. Run with --fresh.")
        return l
