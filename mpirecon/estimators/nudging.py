"""The Nudging algorithm, for a steady force."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.diagnostics.average import Average
from mpirecon.diagnostics.noise_floor import NoiseFloor, NoiseResponse
from mpirecon.diagnostics.verdict import TOLERANCE, Evidence, unsettled
from mpirecon.errors import BadInput
from mpirecon.estimators.calibration.config import CalibratedConfig
from mpirecon.estimators.estimator import (
    Columns,
    EstimatorInputs,
    StepLimit,
)
from mpirecon.estimators.spectral import SpectralEstimator, default_feedback
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.position import Position
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.low_modes import LowModes
from mpirecon.numerics.stepping import Prognostic
from mpirecon.observing.observation import Observation
from mpirecon.parts.registry import LARGE_SCALES, LINEAR_EQUATION, READINGS
from mpirecon.parts.section import Footprint
from mpirecon.parts.values import PAIR, Positive

if TYPE_CHECKING:
    from mpirecon.config.case import Case

_DEFAULT_RATE = 80  # in units of 1 / (length of the run)
# L d is added explicitly, to cancel the L ψ that is integrated exactly. Nudging keeps nine tenths
# of its rate of convergence at step × |L| = 4 on the observed modes, and half at 10.
_DAMPING, _DAMPING_LIMIT = 4.0, 10.0
# An average that is further than this many noise floors from the last l has not settled.
_WITHIN_NOISE = 2
# A run is short if it lasts fewer of the feedback's decay times.
_FEEDBACK_TIMES = 10


class NudgingConfig(CalibratedConfig):
    """[method] for Nudging, whose errors fall at the `rates` λ1 and λ2."""

    name: str = "nudging"
    rates: Annotated[list[Positive], PAIR] | None = None
    merged: bool | None = None

    needs = frozenset({LARGE_SCALES})
    chosen_keys = ("rates",)

    def check(self, key: str, case: "Case") -> None:
        super().check(key, case)
        if case.observations.modes is None:
            raise BadInput(
                "Nudging needs observations.modes, the largest |k| that the readings show. Add it, "
                'or for few readings use method.name = "fit".'
            )

    def completed(self, case: "Case", duration: float) -> Self:
        rate = default_feedback(_DEFAULT_RATE, duration, case.time.step, most=0.5)
        return self.with_defaults(rates=[rate, rate], merged=False)

    def footprint_alone(self, case: "Case", ranks: int) -> Footprint:
        products = case.model.advection_cost.products
        if self.merged or {LINEAR_EQUATION, READINGS} & case.offers:
            return Footprint(spectral=5, products=products)
        return Footprint(spectral=5, products=(*products, (4, 3)), transform_fields=4)

    def step_limits(self, equation: Equation, basis: LowModes | None) -> list[StepLimit]:
        assert self.rates and basis
        damping = float(np.abs(equation.linear_at(basis.k)).max())
        return [
            StepLimit.of_feedback(sum(self.rates), "method.rates"),
            StepLimit(damping / _DAMPING),
        ]

    def build_alone(self, inputs: EstimatorInputs) -> SpectralEstimator[Any]:
        if READINGS not in inputs.setup.case.offers:
            return Nudging(self, inputs)
        from mpirecon.estimators.reading_nudging import ReadingNudging  # SciPy is slow to import

        return ReadingNudging(self, inputs)


class Nudging(SpectralEstimator[NudgingConfig]):
    """Feeds the mismatch into the state, and its time integral into the force:

        ∂t ψ = L w + A(w) + l + F(l) + μ1 d        μ1 = λ1 + λ2
        ∂t l = μ2 d                                μ2 = λ1 λ2

    In the published form for Navier–Stokes, w advects ψ and not w in the unobserved modes.
    `merged` uses A(w) there too. For transport the two are the same.
    """

    def __init__(self, config: NudgingConfig, inputs: EstimatorInputs) -> None:
        super().__init__(config, inputs)
        self._rates, step = config.rates or [], self.clock.step
        self._mu1, self._mu2 = sum(self._rates), math.prod(self._rates)
        self._l = self.modes.zeros()
        self.prognostics.append(Prognostic(self._l))
        # Only the published form needs w and ψ at once.
        is_published = self.equation.is_self_advecting and not config.merged
        self._w = self.equation.grid.spectral() if is_published else None
        is_noisy = self.feed.uncertainty(self.clock.start) is not None
        self._average = Average(step, self._weights) if is_noisy else None
        if step * (damping := np.abs(self.residual.linear).max()) > _DAMPING_LIMIT:
            inputs.setup.notices.warnings.append(
                f"time.step = {step:g} is long for the diffusion of the observed modes, so Nudging "
                f"converges more slowly than its rates say. Lower it to {_DAMPING / damping:.1g}."
            )

    def can_be_contradicted(self) -> bool:
        return True  # by data that no steady force explains

    def start(self, t: float, y: Complex) -> None:
        super().start(t, y)
        if (l := self.guess(t)) is not None:
            self._l[:] = l

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        (psi, l), (psi_rate, l_rate), y, w = values, out, self.observe(t).y, self._w
        d = y - self.modes.gather(psi)
        with self.modes.replaced(y, psi):
            self.equation.advect(psi, t, psi_rate)
        if w is not None:
            observed_rows = self.modes.gather(psi_rate)
            self.modes.combine(y, psi, out=w)
            self.equation.advect_by(w, psi, t, psi_rate)
            self.modes.overwrite(observed_rows, psi_rate)
        self.tail.add_force(l, psi_rate)
        self.modes.add((self.residual.linear + self._mu1) * d, psi_rate)  # L w = L ψ + L d
        l_rate[:] = self._mu2 * d

    def arrive(self, position: Position, t: float) -> None:
        super().arrive(position, t)
        if self._average and position.index >= 0:
            self._average.add(self._l)

    def observed_force(self, t: float, seen: Observation) -> Complex:
        return self._l

    def feedback(self, y: Complex, l: Complex) -> Complex:
        return self._mu1 * self.mismatch(y)

    def noise_floor(self, response: NoiseResponse) -> NoiseFloor:
        (noise, size, driven), mu1, mu2 = response, self._mu1, self._mu2
        force = math.sqrt(mu2 / (2 * mu1) * (mu2 * size**2 + driven**2) * noise.interval)
        return NoiseFloor(force, noise.of_value * math.hypot(mu1 * size, driven))

    def final_force(self, l: Complex, response: NoiseResponse) -> tuple[Complex, NoiseFloor]:
        """The mean of l over the time in which it has settled, in which most noise cancels."""
        floor = self.noise_floor(response)
        if self._average:
            mean, duration = self._average.settled()
            if self.norm(mean - l) <= _WITHIN_NOISE * floor.force:
                left = response.driven * math.sqrt(response.noise.interval / duration)
                return mean, floor._replace(force=min(floor.force, left))
        return l, floor

    def warnings(self, history: Columns) -> list[str]:
        evidence = self.evidence(history)
        return [*filter(None, (self._on_settling(evidence), evidence.on_noise()))]

    @property
    def vectors(self) -> dict[str, Complex]:
        return super().vectors | {"l": self._l}

    def arrays(self) -> dict[str, ArrayLike]:
        return {**super().arrays(), **(self._average.arrays() if self._average else {})}

    def restore(self, position: Position, arrays: Arrays) -> None:
        super().restore(position, arrays)
        if self._average:
            self._average.restore(arrays)

    def _on_settling(self, evidence: Evidence) -> str | None:
        unexplained = evidence.recent("unexplained")
        # With one row in the last tenth, its change is an average over too much of the run.
        change = evidence.last("force_change") * evidence.is_sampled * evidence.duration / 10
        moving = max(evidence.recent("feedback"), change - 2 * evidence.recent("force_noise"))
        if moving <= TOLERANCE:
            of_average = evidence.last("unexplained") * ("force_noise" in evidence.history)
            return evidence.on_tail(max(unexplained, of_average), "Raise time.end.")
        is_short = evidence.is_short or evidence.duration * min(self._rates) < _FEEDBACK_TIMES
        if is_short or evidence.is_falling("feedback"):
            return unsettled(f"the force is still changing by {moving:.1%}", "Raise time.end.")
        # A wrong tail makes l wobble too, but by little more than it leaves unexplained.
        if unexplained > max(TOLERANCE, moving / 3):
            return self.tail.misfit_warning(unexplained)
        others = "" if "unexplained" in evidence.history else " If it is steady, the tail is wrong."
        return (
            "The force is not steady, though Nudging assumes so: the estimate keeps changing by "
            f'{moving:.1%}. Use method.name = "one-pass-sieve" or "sieve".{others}'
        )
