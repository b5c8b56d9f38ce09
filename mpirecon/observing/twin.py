"""Observations of a truth that is computed alongside the estimator."""

from collections.abc import Sequence

from mpirecon.forces.prescribed import Force
from mpirecon.models.equation import Equation
from mpirecon.models.forced import ForcedRun
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.low_modes import LowModes
from mpirecon.observing.noise import AddedNoise
from mpirecon.observing.source import Observation, Uncertainty


class Twin(ForcedRun):
    """The hidden run.

    Truth and estimator step as one ODE, and the estimator sees y at every Runge–Kutta stage. The
    truth then solves the discrete estimator exactly, so errors can fall to round-off at any step.
    """

    def __init__(self, equation: Equation, modes: LowModes, initial: Complex, force: Force) -> None:
        super().__init__(equation, initial, force)
        self.modes = modes
        self.noise: AddedNoise | None = None
        self._observed_linear = modes.gather(equation.linear).real

    def prepare(self) -> None:
        """Called before its first step."""

    def observe(self, t: float, with_rate: bool) -> Observation:
        if not with_rate:
            return self._seen(t, self.modes.gather(self.state), None)
        return self.observe_stage(t, True, [self.state], [self.prognostics[0].spare[0]])

    def observe_stage(
        self, t: float, with_rate: bool, values: Sequence[Complex], out: Sequence[Complex]
    ) -> Observation:
        self.rates(t, values, out)
        y = self.modes.gather(values[0])
        rate = self._observed_linear * y + self.modes.gather(out[0]) if with_rate else None
        return self._seen(t, y, rate)

    def uncertainty(self, t: float) -> Uncertainty | None:
        return self.noise.uncertainty(t, self.modes.gather(self.state)) if self.noise else None

    def _seen(self, t: float, y: Complex, rate: Complex | None) -> Observation:
        if self.noise is None:
            return Observation(y, rate)
        in_y, in_rate = self.noise.smoothed(t, y)
        return Observation(y + in_y, None if rate is None else rate + in_rate)
