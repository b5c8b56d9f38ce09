"""Whether to believe a finished run, judged from its history and never from a truth."""

import math
from collections.abc import Mapping

import numpy as np

from mpirecon.config.defaults import slowest_unobserved_decay
from mpirecon.config.schema import Case
from mpirecon.numerics.box import Box
from mpirecon.numerics.jit import Real

# A share of the observed force. In trials, the force's error was up to twice these measures.
TOLERANCE = 5e-3
# In trials, this share at the grid's edge came with force errors from 0.5% to 5%.
EDGE_TOLERANCE = 4e-3
# A run is short if it lasts fewer of the feedback's, or of the unobserved modes', decay times.
_FEEDBACK_TIMES, _DIFFUSION_TIMES = 10, 4
# Noise that leaves the force this uncertain is worth a warning of its own.
NOISE_TOLERANCE = 0.02
# What noise alone puts into each measure. Up to _MARGIN times that is no evidence of anything.
_FLOORS = {"unexplained": "force_noise", "feedback": "feedback_noise"}
_MARGIN = 1.5


def verdict(case: Case, box: Box, history: Mapping[str, Real], unsteadiness: float) -> list[str]:
    """`unsteadiness` is ‖∂t y‖ / ‖l‖ of data that are taken to be steady."""
    evidence = _Evidence(case, box, history)
    doubts = [evidence.on_nudging() if case.method.rates else evidence.on_sieve()]
    doubts.append(evidence.on_noise())
    if unsteadiness > TOLERANCE:
        doubts.append(
            "The state is not steady, though the stationary Sieve assumes so: its change between "
            f"snapshots is {unsteadiness:.1%} of the force. Use the one-pass Sieve."
        )
    if (edge := evidence.recent("edge_energy")) > EDGE_TOLERANCE:
        doubts.append(
            f"The grid is too coarse: {edge:.1%} of the energy in the state's gradient lies at the "
            "edge of the modes that it keeps. Refine model.grid."
        )
    return [doubt for doubt in doubts if doubt]


class _Evidence:
    def __init__(self, case: Case, box: Box, history: Mapping[str, Real]) -> None:
        self._case, self._history = case, history
        times = history["time"]
        self._span = float(times[-1] - times[0])
        self._share = (times - times[0]) / self._span
        self._diffusion = slowest_unobserved_decay(case, box)
        self._is_short = self._span * self._diffusion < _DIFFUSION_TIMES

    def on_nudging(self) -> str | None:
        slowest = min(self._case.method.rates or ())
        feedback, unexplained = self.recent("feedback"), self.recent("unexplained")
        # With one row in the last tenth, its change is an average over too much of the run.
        is_sampled = (self._share >= 0.9).sum() > 1
        change = self._rms("force_change", self._share == 1) * is_sampled * self._span / 10
        moving = max(feedback, change - 2 * self.recent("force_noise"))
        if moving <= TOLERANCE:
            return self._on_tail("Raise time.end.")
        is_short = self._is_short or self._span * slowest < _FEEDBACK_TIMES
        if is_short or self._is_falling("feedback"):
            return _unsettled(f"the force is still changing by {moving:.1%}", "Raise time.end.")
        # A wrong tail makes l wobble too, but by little more than it leaves unexplained.
        if unexplained > max(TOLERANCE, moving / 3):
            return self._misfit(unexplained)
        others = "" if "unexplained" in self._history else " If it is steady, the tail is wrong."
        return (
            "The force is not steady, though Nudging assumes so: the estimate keeps changing by "
            f'{moving:.1%}. Use method.name = "one-pass-sieve" or "sieve".{others}'
        )

    def on_sieve(self) -> str | None:
        has_stages = "feedback" in self._history
        advice = "Raise method.stages or method.increment." if has_stages else "Raise time.end."
        if has_stages and (change := self.recent("feedback")) > TOLERANCE:
            return _unsettled(f"the last stage changed the force by {change:.1%}", advice)
        if self._is_short and "unexplained" not in self._history:
            # Nothing in the data shows an error in the first guess of the unobserved modes.
            left = math.exp(-self._span * self._diffusion)
            cause = f"diffusion may have left {left:.0%} of its first guess of the small scales"
            return _unsettled(cause, "Raise time.end, or compare with a run from another [guess].")
        return self._on_tail(advice)

    def on_noise(self) -> str | None:
        last = self._rms("force_noise", self._share == 1)
        if last <= TOLERANCE:
            return None
        noise = self._history["force_noise"]
        usual = float(np.nanmedian(noise[self._share >= 0.5]))
        if last > 2 * usual:
            sound = self._history["time"][noise <= 2 * usual][-1]
            return (
                f"The end is less certain: noise leaves the last force uncertain by about "
                f"{last:.0%}, against {usual:.1%} before, since no data follow it. Trust the "
                f"history up to t = {sound:.12g}, or set time.end to that."
            )
        if last <= NOISE_TOLERANCE:
            return None
        return (
            f"The data are noisy, or too far apart to follow: the force is uncertain by about "
            f"{last:.0%}. Use more snapshots, or for a steady force Nudging over a longer time."
        )

    def recent(self, name: str) -> float:
        """Over the last tenth of the run, and only within the last stage."""
        stages = self._history.get("latest_stage")
        if stages is None:
            return self._rms(name, self._share >= 0.9)
        since = self._share[stages == stages[-1]][0]
        return self._rms(name, self._share >= max(0.9, (1 + since) / 2))

    def _on_tail(self, advice: str) -> str | None:
        unexplained = self.recent("unexplained")
        if self._case.method.rates and "force_noise" in self._history:  # the average shows more
            unexplained = max(unexplained, self._rms("unexplained", self._share == 1))
        if unexplained <= TOLERANCE:
            return None
        if self._is_falling("unexplained") or self._is_short:
            cause = f"the tail cannot yet explain {unexplained:.1%} of the observed force"
            return _unsettled(cause, f"{advice} If that share stays, the tail does not fit.")
        return self._misfit(unexplained)

    def _misfit(self, unexplained: float) -> str:
        if self._case.tail.kind == "none":
            return (
                f"The tail does not fit: none is given, but {unexplained:.1%} of the force fills "
                "the last observed shell, so it seems to go on. Give a [tail], or observe more."
            )
        return (
            f"The tail does not fit: it cannot explain {unexplained:.1%} of the observed force. "
            "Check [tail]; wrong coefficients, a wrong velocity or poor data look the same."
        )

    def _is_falling(self, name: str) -> bool:
        late = self._share >= 0.75
        return self._rms(name, late) < 0.6 * self._rms(name, ~late & (self._share >= 0.5))

    def _rms(self, name: str, rows: np.ndarray) -> float:
        values = self._history[name][rows] if name in self._history else np.empty(0)
        values = values[~np.isnan(values)]
        floor = _MARGIN * self._rms(_FLOORS[name], rows) if name in _FLOORS else 0.0
        return math.sqrt(max(0, np.mean(values**2) - floor**2)) if len(values) else 0.0


def _unsettled(cause: str, advice: str) -> str:
    return f"The run has not settled: {cause}. {advice}"
