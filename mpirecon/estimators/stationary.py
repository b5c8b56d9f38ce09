"""The Sieve for a steady state, from one observation."""

from bisect import bisect_left
from collections.abc import Sequence

from mpirecon.estimators.sieve import Sieve
from mpirecon.forces.tails.tail import Tail
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex
from mpirecon.observing.source import Observation


class StationarySieve(Sieve):
    """Each stage relaxes the model under a fixed force, in a time of the method's own:

    lʲ = −L y − P A(φʲ⁻¹)        φʲ = y + Q ψ at the end of stage j
    """

    needs_rate = False
    assumes_steady_force = True

    def __init__(
        self, equation: Equation, tail: Tail, gain: float, join_times: Sequence[float]
    ) -> None:
        super().__init__(equation, tail, gain)
        self._join_times = join_times
        self._stage = 0
        self._still = Observation(self.modes.zeros(), self.modes.zeros())
        self._l = self.modes.zeros()

    @property
    def stage(self) -> int:
        return self._stage

    @property
    def vectors(self) -> dict[str, Complex]:
        return super().vectors | {"y": self._still.y, "l": self._l}

    def start(self, t: float, y: Complex) -> None:
        self._still.y[:] = y
        self._begin_stage(t)
        if self.guess:
            self._l[:] = self.guess(t)

    def reach(self, t: float) -> None:
        if self._stage < len(self._join_times) and t >= self._join_times[self._stage]:
            self._stage += 1
            self._begin_stage(t)

    def rewind(self, t: float) -> None:
        self._stage = bisect_left(self._join_times, t)

    def rates(
        self, t: float, seen: Observation, values: Sequence[Complex], out: Sequence[Complex]
    ) -> None:
        (psi,), (psi_rate,) = values, out
        self.equation.advect(psi, t, psi_rate)
        self._drive(self._still.y, psi, self._l, self.tail, psi_rate)

    def observed_force(self, t: float, seen: Observation) -> Complex:
        return self._sift(t, self._still, self.psi)

    def observed_force_by_stage(self, t: float, seen: Observation) -> list[Complex]:
        return []

    def feedback(self, y: Complex, l: Complex) -> Complex:
        return l - self._l

    def _begin_stage(self, t: float) -> None:
        self.modes.overwrite(self._still.y, self.psi)
        self._l[:] = self._sift(t, self._still, self.psi)
