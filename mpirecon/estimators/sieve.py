"""The Sieve algorithm, for a force that may vary in time, in its two schedules."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpirecon.estimators.method import Method
from mpirecon.forces.tails.tail import Tail
from mpirecon.models.coarse import coarse_advection
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.stepping import Prognostic
from mpirecon.observing.source import Observation


class Sieve(Method):
    """Each stage runs the model with the force that the stage before it sifted from the data:

        ∂t ψʲ = L ψʲ + A(ψʲ) + lʲ + F(lʲ) + μ (y − P ψʲ)
        lʲ⁺¹  = ∂t y − L y − P A(y + Q ψʲ)

    Stage 0 starts with the run. Stage j starts at T_j, as a copy of stage j − 1.
    """

    needs_rate = True

    def __init__(self, equation: Equation, tail: Tail, gain: float) -> None:
        super().__init__(equation, tail)
        self._gain = gain
        self._coarse = coarse_advection(equation, self.modes) if self.needs_rate else None
        self.prognostics = [self._new_stage()]

    @property
    def psi(self) -> Complex:
        return self.prognostics[-1].values

    def observed_force(self, t: float, seen: Observation) -> Complex:
        return self._sift(t, seen, self.psi)

    def observed_force_by_stage(self, t: float, seen: Observation) -> list[Complex]:
        return [self._sift(t, seen, stage.values) for stage in self.prognostics]

    def feedback(self, y: Complex, l: Complex) -> Complex:
        """Once ψʲ has settled, this is lʲ⁺¹ − lʲ."""
        return np.asarray((self._gain - self._observed_linear) * self.mismatch(y))

    def _new_stage(self) -> Prognostic:
        return Prognostic(self.equation.grid.spectral(), self.equation.propagator)

    def _advect(
        self, t: float, seen: Observation, psi: Complex, out: Complex, sifts: bool
    ) -> Complex | None:
        """out = A(ψ). If asked, also sift the next stage's force."""
        if sifts and self._coarse:
            self.equation.advect(psi, t, out)
            change = self._coarse.change(psi, seen.y - self.modes.gather(psi), t)
            return self._force_given(seen, self.modes.gather(out) + change)
        l = self._sift(t, seen, psi, out) if sifts else None
        self.equation.advect(psi, t, out)
        return l

    def _drive(self, y: Complex, psi: Complex, l: Complex | None, tail: Tail, out: Complex) -> None:
        """out += l + F(l) + μ (y − P ψ)."""
        if l is not None:
            tail.add_force(l, out)
        self.modes.add(self._gain * (y - self.modes.gather(psi)), out)

    def _first_force(self, t: float) -> Complex | None:
        return self.guess(t) if self.guess else None


class LockstepSieve(Sieve):
    """All the stages that have started advance together, in one pass over the data."""

    def __init__(
        self, equation: Equation, tail: Tail, gain: float, join_times: Sequence[float]
    ) -> None:
        super().__init__(equation, tail, gain)
        self._join_times = join_times
        self._stages = [*self.prognostics, *(self._new_stage() for _ in join_times)]
        self._tails = [tail.fork() for _ in self._stages]
        self.tail = self._tails[0]

    @property
    def stage(self) -> int:
        return len(self.prognostics) - 1

    @property
    def fields(self) -> dict[str, Complex]:
        return {f"psi_{j}": stage.values for j, stage in enumerate(self.prognostics)}

    @property
    def vectors(self) -> dict[str, NDArray[Any]]:
        tails = self._tails[: self.stage + 1]
        return {f"tail_{j}": tail.memory for j, tail in enumerate(tails) if tail.memory.size}

    def reach(self, t: float) -> None:
        while self.stage < len(self._join_times) and t >= self._join_times[self.stage]:
            joining = self._stages[self.stage + 1]
            np.copyto(joining.values, self.psi)
            self.prognostics.append(joining)
            self._tails[self.stage].memory[:] = self.tail.memory
            self.tail = self._tails[self.stage]

    def rewind(self, t: float) -> None:
        self.prognostics = self._stages[: 1 + bisect_left(self._join_times, t)]
        self.tail = self._tails[self.stage]

    def rates(
        self, t: float, seen: Observation, values: Sequence[Complex], out: Sequence[Complex]
    ) -> None:
        l = self._first_force(t)
        for j, (psi, psi_rate) in enumerate(zip(values, out, strict=True)):
            next_l = self._advect(t, seen, psi, psi_rate, sifts=j < self.stage)
            self._drive(seen.y, psi, l, self._tails[j], psi_rate)
            l = next_l


class SievePass(Sieve):
    """One stage at a time, as in the paper. The run says which, and keeps its tapes.

    A tape has l at every evaluation of the rates, not just at every step, so that this is the
    same arithmetic as in lockstep.
    """

    def __init__(self, equation: Equation, tail: Tail, gain: float) -> None:
        super().__init__(equation, tail, gain)
        self.number = 0
        self.recall: Callable[[float], Complex] | None = None  # gives lʲ
        self.keep: Callable[[float, Complex], None] | None = None  # takes lʲ⁺¹

    @property
    def stage(self) -> int:
        return self.number

    def rates(
        self, t: float, seen: Observation, values: Sequence[Complex], out: Sequence[Complex]
    ) -> None:
        (psi,), (psi_rate,) = values, out
        next_l = self._advect(t, seen, psi, psi_rate, sifts=self.keep is not None)
        l = self.recall(t) if self.recall else self._first_force(t)
        self._drive(seen.y, psi, l, self.tail, psi_rate)
        if self.keep and next_l is not None:
            self.keep(t, next_l)
