"""Whether to believe a finished run, judged from its history and never from a truth."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from mpirecon.numerics.jit import Real

# A share of the observed force. In trials, the force's error was up to twice these measures.
TOLERANCE = 5e-3
# In trials, this share at the grid's edge came with force errors from 0.5% to 5%.
EDGE_TOLERANCE = 4e-3
# A run is short if it lasts fewer of the unobserved modes' decay times.
_DIFFUSION_TIMES = 4
# Noise that leaves the force this uncertain is worth a warning of its own.
NOISE_TOLERANCE = 0.02
# What noise alone puts into each measure. Up to _MARGIN times that is no evidence of anything.
_FLOORS = {"unexplained": "force_noise", "feedback": "feedback_noise"}
_MARGIN = 1.5


def on_resolution(history: Mapping[str, Real], advice: str) -> list[str]:
    """A warning if the state reaches the edge of the grid's modes. `advice` refines the grid."""
    if (edge := Evidence(history).recent("edge_energy")) <= EDGE_TOLERANCE:
        return []
    return [
        f"The grid is too coarse: {edge:.1%} of the energy in the state's gradient lies at the "
        f"edge of the modes that it keeps. {advice}"
    ]


def unsettled(cause: str, advice: str) -> str:
    """The warning of a run that needs more time."""
    return f"The run has not settled: {cause}. {advice}"


class Evidence:
    """Root mean squares of a history's columns, less what noise alone would put into them."""

    def __init__(
        self, history: Mapping[str, Real], decay: float = 0.0, misfit: Callable[[float], str] = str
    ) -> None:
        """`decay` is the slowest rate of the unobserved modes, and `misfit` the tail's warning."""
        self.history, self._decay, self._misfit = history, decay, misfit
        times = history["time"]
        self.duration = float(times[-1] - times[0])
        self._share = (times - times[0]) / self.duration if self.duration else np.ones(len(times))
        self.is_short = self.duration * decay < _DIFFUSION_TIMES
        self.is_sampled = (self._share >= 0.9).sum() > 1  # in its last tenth

    def on_sifted_force(self, advice: str) -> list[str]:
        """The warnings of an l that is read off the data."""
        if self.is_short and "unexplained" not in self.history:
            # Nothing in the data shows an error in the first guess of the unobserved modes.
            left = math.exp(-self.duration * self._decay)
            cause = f"diffusion may have left {left:.0%} of its first guess of the small scales"
            advice = "Raise time.end, or compare with a run from another [guess]."
            return [*filter(None, (unsettled(cause, advice), self.on_noise()))]
        return [*filter(None, (self.on_tail(self.recent("unexplained"), advice), self.on_noise()))]

    def on_tail(self, unexplained: float, advice: str) -> str | None:
        """A warning if the tail leaves too large a share of l. `advice` makes the run longer."""
        if unexplained <= TOLERANCE:
            return None
        if self.is_falling("unexplained") or self.is_short:
            cause = f"the tail cannot yet explain {unexplained:.1%} of the observed force"
            return unsettled(cause, f"{advice} If that share stays, the tail does not fit.")
        return self._misfit(unexplained)

    def on_noise(self) -> str | None:
        """A warning if noise leaves the last force uncertain."""
        last = self.last("force_noise")
        if last <= TOLERANCE:
            return None
        noise = self.history["force_noise"]
        usual = float(np.nanmedian(noise[self._share >= 0.5]))
        if last > 2 * usual:
            sound = self.history["time"][noise <= 2 * usual][-1]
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
        stages = self.history.get("latest_stage")
        if stages is None:
            return self._rms(name, self._share >= 0.9)
        since = self._share[stages == stages[-1]][0]
        return self._rms(name, self._share >= max(0.9, (1 + since) / 2))

    def last(self, name: str) -> float:
        """In the last row."""
        return self._rms(name, self._share == 1)

    def is_falling(self, name: str) -> bool:
        """Whether it is clearly lower in the last quarter than in the one before."""
        late = self._share >= 0.75
        return self._rms(name, late) < 0.6 * self._rms(name, ~late & (self._share >= 0.5))

    def _rms(self, name: str, rows: np.ndarray) -> float:
        values = self.history[name][rows] if name in self.history else np.empty(0)
        values = values[~np.isnan(values)]
        floor = _MARGIN * self._rms(_FLOORS[name], rows) if name in _FLOORS else 0.0
        return math.sqrt(max(0, np.mean(values**2) - floor**2)) if len(values) else 0.0
