"""The Sieve algorithm, for a force that may vary in time, with all stages in lockstep."""

from collections.abc import Sequence

import numpy as np

from mpirecon.equations.equation import Equation
from mpirecon.jit import Complex
from mpirecon.methods.method import Method
from mpirecon.observations.source import Observation
from mpirecon.stepping import Unknown
from mpirecon.tails.tail import Tail


class Sieve(Method):
    """Each stage runs the model with the force that the stage before it sifted from the data:

        ∂t ψʲ = L ψʲ + A(ψʲ) + lʲ + F(lʲ) + μ (y − P ψʲ)        l⁰ = 0
        lʲ⁺¹  = ∂t y − L y − P A(y + Q ψʲ)

    Stage 0 starts with the run. Stage j joins at join_times[j − 1], as a copy of stage j − 1.
    """

    needs_rate = True

    def __init__(
        self, equation: Equation, tail: Tail, gain: float, join_times: Sequence[float]
    ) -> None:
        super().__init__(equation, tail)
        self._gain = gain
        self._join_times = join_times
        self._stages = [
            Unknown(equation.grid.spectral(), equation.propagator)
            for _ in range(len(join_times) + 1)
        ]
        self.unknowns = self._stages[:1]
        self._advection = equation.grid.spectral()

    @property
    def psi(self) -> Complex:
        return self.unknowns[-1].values

    @property
    def stage(self) -> int:
        return len(self.unknowns) - 1

    def reach(self, t: float) -> None:
        while self.stage < len(self._join_times) and t >= self._join_times[self.stage]:
            joining = self._stages[self.stage + 1]
            np.copyto(joining.values, self.psi)
            self.unknowns.append(joining)

    def rates(
        self, t: float, seen: Observation, values: Sequence[Complex], out: Sequence[Complex]
    ) -> None:
        for j, (psi, psi_rate) in enumerate(zip(values, out, strict=True)):
            self.equation.advect(psi, t, psi_rate)
            if j > 0:
                self.tail.add_force(self._sift(t, seen, values[j - 1]), psi_rate)
            self.modes.add(self._gain * (seen.y - self.modes.gather(psi)), psi_rate)

    def observed_force(self, t: float, seen: Observation) -> Complex:
        return self._sift(t, seen, self.psi)

    def observed_force_by_stage(self, t: float, seen: Observation) -> list[Complex]:
        return [self._sift(t, seen, stage.values) for stage in self.unknowns]

    def _sift(self, t: float, seen: Observation, psi: Complex) -> Complex:
        """The observed force that explains the data, if the unobserved modes are those of ψ."""
        assert seen.rate is not None
        self.modes.combine(seen.y, psi, out=self._w)
        self.equation.advect(self._w, t, self._advection)
        return seen.rate - self._observed_linear * seen.y - self.modes.gather(self._advection)
