"""The low modes of a truth that is computed alongside the estimator."""

import math
from typing import Self

from mpirecon.models.forced import ForcedSolution
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.low_modes import LowModes
from mpirecon.observing.noise import AddedNoise, WhiteNoise
from mpirecon.observing.observation import ModeFeed, Observation, Uncertainty
from mpirecon.observing.recorder import ModeRecorder
from mpirecon.observing.source import Source
from mpirecon.parts.component import Callback
from mpirecon.parts.setup import Setup


class TwinSource(Source):
    """Truth and estimator step as one ODE, and the estimator sees y at every Runge–Kutta stage.

    The truth then solves the discrete estimator exactly, so errors can fall to round-off at any
    step.
    """

    def __init__(
        self, truth: ForcedSolution, modes: LowModes, noise: AddedNoise | None = None
    ) -> None:
        self.description = f"N = {modes.radius} from a twin"
        self._truth, self._modes, self._noise = truth, modes, noise
        self._observed_linear = truth.equation.linear_at(modes.k)

    def with_clock(self, setup: Setup, clock: Clock, advection: float, formulas: float) -> Self:
        case, truth, modes = setup.case, self._truth, self._modes
        if not (level := case.observations.noise):
            return self
        share = max(
            abs(k).max() / top for k, top in zip(modes.k, modes.grid.largest_k, strict=True)
        )
        # About the highest frequency at which the observed modes change.
        frequency = max(share * advection, formulas, 20 / (setup.span[1] - setup.span[0]))
        frequency = math.inf if case.method.is_stationary else modes.grid.largest(frequency)
        interval = max(case.output.observations_every or 0, clock.step)
        white = WhiteNoise.in_observed_modes(truth.equation, modes)
        noise = AddedNoise(white, level, case.observations.seed or 0, interval, frequency)
        return type(self)(truth, modes, noise)

    def feed(self) -> ModeFeed:
        return ModeFeed(self._modes, self._observe, self._uncertainty)

    def recorder(self, setup: Setup, clock: Clock) -> Callback:
        return ModeRecorder(setup, clock, self._truth, self._modes, self._noise)

    def summary(self, t: float) -> dict[str, float]:
        return {"noise": noise.level} if (noise := self._uncertainty(t)) else {}

    def _observe(self, t: float, with_rate: bool) -> Observation:
        truth, rate = self._truth, None
        y = self._modes.gather(truth.current)
        if with_rate:
            work = truth.prognostics[0].spare[0]
            tendency = truth.stage[1] if truth.stage else truth.tendency(t, truth.state, work)
            rate = self._observed_linear * y + self._modes.gather(tendency)
        if self._noise is None:
            return Observation(y, rate)
        in_y, in_rate = self._noise.smoothed(t, y)
        return Observation(y + in_y, None if rate is None else rate + in_rate)

    def _uncertainty(self, t: float) -> Uncertainty | None:
        noise, state = self._noise, self._truth.state
        return noise.uncertainty(t, self._modes.gather(state)) if noise else None
