"""The time step: how long it may be, and which to take when the case gives none."""

import math
from collections.abc import Sequence

import numpy as np

from mpirecon.config.schema import Case
from mpirecon.models.equation import Equation
from mpirecon.models.forced import ForcedRun
from mpirecon.models.transport import Transport
from mpirecon.numerics.formulas.formula import Formula
from mpirecon.numerics.formulas.probes import ScatteredPoints
from mpirecon.numerics.stepping import CHECK_EVERY, STABILITY_LIMIT
from mpirecon.observing.file_source import FileSource, SteadyFileSource
from mpirecon.observing.twin import Twin

# The most of step × rate that a chosen step allows, for each rate in the problem.
_ADVECTION = STABILITY_LIMIT / 2
_FEEDBACK = 1.0
_FORMULAS = 0.25
_FEWEST_STEPS = 100
# Nudging adds L d explicitly, to cancel the L ψ that is integrated exactly. It keeps nine tenths
# of its rate of convergence at step × |L| = 4 on the observed modes, and half at 10.
_DAMPING, _DAMPING_LIMIT = 4.0, 10.0
# Feedback is stable up to here.
_FEEDBACK_LIMIT = 2.5

_SAMPLES = 12
_ROUND_NUMBERS = (1, 1.25, 2, 2.5, 4, 5, 8)


class StepLimits:
    """The rates that limit a step, measured before the run."""

    def __init__(
        self, case: Case, equation: Equation, source: Twin | FileSource, span: tuple[float, float]
    ) -> None:
        """`span` starts with the spin-up, if there is one."""
        self._case, self._equation, self._source = case, equation, source
        start, end = span
        self._start, self._end = start, end
        # Irregular, so as not to meet a periodic flow at one phase only.
        self._times = start + (end - start) * (np.arange(_SAMPLES) * 0.6180339887 % 1)
        self._refinement = 1.0
        self.feedback = case.method.gain or sum(case.method.rates or [])
        self.advection = self._advection_rate()
        observed_linear = source.modes.gather(equation.linear)
        self.damping = float(np.abs(observed_linear).max()) if case.method.rates else 0.0

    def refine(self, factor: float) -> None:
        """Pass for a grid that is this many times finer."""
        self.advection *= factor
        self._refinement = factor

    def choose(self, formulas: Sequence[Formula], observed_time: float) -> float:
        """A round step that is stable, and resolves the data and the formulas in time."""
        frequency = ScatteredPoints(self._equation.grid.box, self._start, self._end).frequency(
            formulas
        )
        rates = [
            (self.advection + self._speeding_up()) / _ADVECTION,
            self.feedback / _FEEDBACK,
            self.damping / _DAMPING,
            frequency / _FORMULAS,
            _FEWEST_STEPS / observed_time,
        ]
        if isinstance(self._source, FileSource) and not isinstance(self._source, SteadyFileSource):
            rates.append(1 / float(np.median(np.diff(self._source.times))))
        if isinstance(self._equation, Transport):
            rates.append(1 / self._equation.velocity.interval)
        step = _round_down(1 / self._equation.grid.largest(max(rates)))
        interval = self._case.output.snapshot_every
        return interval / math.ceil(interval / step - 1e-9) if interval else step

    def observed_frequency(self, formulas: Sequence[Formula]) -> float:
        """About the highest frequency at which the observed modes change."""
        grid, modes = self._equation.grid, self._source.modes
        share = max(np.abs(k).max() / most for k, most in zip(modes.k, grid.largest_k, strict=True))
        frequency = ScatteredPoints(grid.box, self._start, self._end).frequency(formulas)
        return grid.largest(max(share * self.advection, frequency, 20 / (self._end - self._start)))

    def complaint(self, step: float, with_feedback: bool) -> str | None:
        """Why a step that the user gave is likely to be unstable, if it is."""
        limits = [(self.advection / STABILITY_LIMIT, "advection on this grid")]
        if with_feedback:
            key = "method.gain" if self._case.method.gain else "method.rates"
            limits.append((self.feedback / _FEEDBACK_LIMIT, f"the feedback of {key}"))
        rate, cause = max(limits)
        if step * rate <= 1:
            return None
        return (
            f"time.step = {step:g} is above the stability limit of about {1 / rate:.2g} for "
            f"{cause}. Lower it, or remove it to have a stable one chosen."
        )

    def warnings(self, step: float) -> list[str]:
        if step * self.damping <= _DAMPING_LIMIT:
            return []
        return [
            f"time.step = {step:g} is long for the diffusion of the observed modes, so Nudging "
            f"converges more slowly than its rates say. Lower it to {_DAMPING / self.damping:.1g}."
        ]

    def _advection_rate(self) -> float:
        equation, source = self._equation, self._source
        if isinstance(source, Twin):
            return max(equation.crossing_rate(source.state, t) for t in self._times)
        state, rates, last = equation.grid.spectral(), [], len(source.times) - 1
        for t in self._times:
            number = (
                last if isinstance(source, SteadyFileSource) else int(source.times.searchsorted(t))
            )
            source.modes.overwrite(source.snapshot(min(number, last)), state)
            rates.append(equation.crossing_rate(state, t))
        return max(rates)

    def _speeding_up(self) -> float:
        """A rate at which the true force adds only so much speed between two checks of it."""
        equation = self._equation
        flow = equation.velocity if isinstance(equation, Transport) else self._source
        if not isinstance(flow, ForcedRun):
            return 0.0
        acceleration = max(flow.equation.crossing_rate(flow.force.at(t), t) for t in self._times)
        return math.sqrt(CHECK_EVERY * STABILITY_LIMIT * acceleration * self._refinement)


def _round_down(limit: float) -> float:
    if limit == 0:
        return 0.0
    limit *= 1 + 1e-6  # snapshots 0.1 apart are often 0.0999999999 apart
    power = math.floor(math.log10(limit))
    return max(step for m in (0.8, *_ROUND_NUMBERS) if (step := float(f"{m}e{power}")) <= limit)
