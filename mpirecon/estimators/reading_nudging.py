"""The paper's Nudging in discrete time, for dense sensors or pixels. No theorem covers that."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpirecon.diagnostics.average import Average
from mpirecon.diagnostics.verdict import NOISE_TOLERANCE, TOLERANCE, unsettled
from mpirecon.estimators.estimator import Columns, Estimate, EstimatorInputs
from mpirecon.estimators.fit import results
from mpirecon.estimators.fit.screening import gross_outliers
from mpirecon.estimators.fit.solution import Solution
from mpirecon.estimators.fit.verdict import STRUCTURED, on_bad_readings
from mpirecon.estimators.fit.weighing import Weighing
from mpirecon.estimators.rounds import Rounds
from mpirecon.estimators.spectral import SpectralEstimator
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.position import Position
from mpirecon.numerics.jit import Complex, Real
from mpirecon.observing.observation import ModeFeed, Observation
from mpirecon.observing.readings.sampler import ReadingSampler, Sampled

if TYPE_CHECKING:
    from mpirecon.estimators.nudging import NudgingConfig

# A misfit counts for at most this many times the ninth decile of its round's.
_LARGEST_MISFIT = 3.0
# The force has settled if its mean can be taken over this share of the run.
_SETTLED = 0.2
# This many times the start's error in the state means that it has blown up.
_RUNAWAY = 1e4
# The variance of the start's error is taken to fall by this many e-folds over the record.
_FORGETTING = 20.0
# The force is learnt mostly in this share of the record.
_LEARNING = 0.25
_USE_FIT = 'With a force of a few shapes, use method.name = "fit".'


class ReadingNudging(SpectralEstimator["NudgingConfig"]):
    """Between two rounds of readings, ∂t ψ = L ψ + A(ψ) + l + F(l). After each, Δ since the last:

        ψ += (1 − p1 p2) d        l += (1 − p1) (1 − p2) d / Δ        p = exp(−λ Δ)

    d is the ridge fit of the low modes to the misfits y − H ψ.
    """

    blow_up_advice = f"Lower method.rates or observations.modes. {_USE_FIT}"

    def __init__(self, config: "NudgingConfig", inputs: EstimatorInputs) -> None:
        basis, operator = inputs.basis, inputs.feed.operator
        assert basis

        def own_modes(t: float, with_rate: bool) -> Observation:
            return Observation(basis.gather(self.psi), None)

        super().__init__(config, replace(inputs, feed=ModeFeed(basis, own_modes, lambda t: None)))
        self._readings = operator.readings
        self._sampler = ReadingSampler(operator, self.clock)
        self._sampled = [Sampled(self.prognostics[0], self.equation.linear)]
        self._rounds = Rounds(self._sampler, basis, self._weights, self.clock)
        inputs.setup.notices.warnings.extend(self._rounds.check_density())
        self._l, self._feedback = basis.zeros(), basis.zeros()
        self._average = Average(self.clock.step, self._weights)
        self._largest_reading = 0.0

    def can_be_contradicted(self) -> bool:
        return True

    def start(self, t: float, y: Complex) -> None:
        self._sampler.begin(self._sampled)
        if (l := self.guess(t)) is not None:
            self._l[:] = l

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        self.equation.advect(values[0], t, out[0])
        self.tail.add_force(self._l, out[0])
        self._sampler.note_stage(t, self._sampled)

    def end_step(self) -> None:
        self._sampler.end_step(self._sampled)

    def arrive(self, position: Position, t: float) -> None:
        super().arrive(position, t)
        if ended := self._rounds.ending_at(position.index):
            self._correct(*ended)
        if position.index >= 0:
            self._average.add(self._l)

    def observed_force(self, t: float, seen: Observation) -> Complex:
        """At the end, the mean of l over the time in which it has settled."""
        return self._average.settled()[0] if t == self.clock.end and self.is_noisy else self._l

    def feedback(self, y: Complex, l: Complex) -> Complex:
        return self._feedback

    @property
    def is_noisy(self) -> bool:
        """Whether l has long stopped approaching anything. It is known at the end of a run."""
        return self._average.settled()[1] >= _SETTLED * (self.clock.end - self.clock.start)

    def estimate(self, t: float, is_recorded: bool = False) -> Estimate:
        estimate, recent = super().estimate(t, is_recorded), results.recent(self._readings, t)
        mismatch = results.mismatch(self._readings.values[recent], self.modelled()[recent])
        return estimate._replace(row=estimate.row | {"mismatch": mismatch})

    def has_blown_up(self, t: float) -> bool:
        size = self.equation.grid.norm(self.psi, self.equation.force_weights)
        if size and not self._largest_reading:  # not sooner, since a twin's readings come late
            self._largest_reading = float(np.abs(self._readings.values).max())
        return not size <= _RUNAWAY * (self._largest_reading + self._largest_observed)

    def modelled(self) -> Real:
        """The model's value for each reading, before that corrected it."""
        return np.asarray(self._sampler.values[0])

    def weights(self) -> Real:
        """1 for each reading, or 0 for a wild one, whose effect was cut off."""
        return 1.0 - self._residuals.is_wild

    def warnings(self, history: Columns) -> list[str]:
        bad = on_bad_readings(self._residuals, self._readings)
        return [*filter(None, [self._on_force(history)]), *bad]

    @property
    def vectors(self) -> dict[str, NDArray[Any]]:
        own = {"l": self._l, "feedback": self._feedback, "modelled": self._sampler.values}
        return super().vectors | own

    def arrays(self) -> dict[str, ArrayLike]:
        return {**super().arrays(), **self._average.arrays()}

    def restore(self, position: Position, arrays: Arrays) -> None:
        super().restore(position, arrays)
        self._average.restore(arrays)

    def _correct(self, rows: slice, interval: float | None) -> None:
        """The first round, which has no `interval`, shows only the state."""
        misfits = self._readings.values[rows] - self.modelled()[rows]
        center = np.median(misfits) if interval is None else 0.0
        limit = _LARGEST_MISFIT * np.quantile(np.abs(misfits - center), 0.9)
        d = self._rounds.fit(rows, np.clip(misfits, center - limit, center + limit))
        if interval is None:
            self.modes.add(d, self.psi)
            return
        p1, p2 = (math.exp(-rate * interval) for rate in self.config.rates or ())
        self.modes.add((1 - p1 * p2) * d, self.psi)
        self._feedback[:] = (1 - p1 * p2) * d / interval
        self._l += (1 - p1) * (1 - p2) * d / interval

    @cached_property
    def _residuals(self) -> Solution:
        """What they show, once the run has ended."""
        memory = np.exp(-_FORGETTING * np.linspace(0, 1, len(self._readings)))
        weighing, modelled = Weighing(self._readings, memory, 0), self.modelled()
        for _ in range(2):
            weighing.update(self._readings.values - modelled, modelled, 0)
        found = weighing.solution(np.zeros(0), np.zeros((0, 0)), self._readings.values - modelled)
        # While the force is being learnt, sound readings near a source are far off too.
        is_judged = np.arange(len(modelled)) >= _LEARNING * len(modelled)
        is_judged |= gross_outliers(self._readings)
        return found._replace(is_wild=found.is_wild & is_judged)

    def _on_force(self, history: Columns) -> str | None:
        evidence, residuals = self.evidence(history), self._residuals
        scale = self.force_scale(self._l, self.modes.gather(self.psi))
        uncertainty = self._average.uncertainty() / scale * self.is_noisy
        moving = max(
            evidence.recent("feedback"), evidence.last("force_change") * evidence.duration / 10
        )
        if moving > TOLERANCE and (not self.is_noisy or evidence.is_falling("mismatch")):
            cause = f"the force is still changing by {moving:.1%}"
            return unsettled(cause, f"Use a longer record, or other method.rates. {_USE_FIT}")
        if moving > TOLERANCE and residuals.correlation >= STRUCTURED:
            return (
                f"The residuals have structure: they are {residuals.scatter:.2%} of the signal, "
                "and neighbours err together. The force may not be steady, the model may be wrong, "
                f"or the readings too sparse for Nudging. {_USE_FIT}"
            )
        if (unexplained := evidence.last("unexplained")) > max(TOLERANCE, 3 * uncertainty):
            return self.tail.misfit_warning(unexplained)
        if uncertainty <= NOISE_TOLERANCE:
            return None
        return (
            f"The readings are noisy: the force is uncertain by about {uncertainty:.0%}. Use a "
            f"longer record, or lower observations.modes. {_USE_FIT}"
        )
