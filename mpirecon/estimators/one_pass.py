"""The Sieve with its stages shrunk to nothing. It is ours, and no theorem covers it."""

from collections.abc import Sequence

from mpirecon.estimators.method import Method
from mpirecon.forces.tails.tail import Tail
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.stepping import Prognostic
from mpirecon.observing.source import Observation


class OnePassSieve(Method):
    """Sifts the force at every instant, and models only the unobserved modes q:

    l    = ∂t y − L y − P A(y + q)
    ∂t q = Q [L q + A(y + q) + F(l)]
    """

    needs_rate = True

    def __init__(self, equation: Equation, tail: Tail) -> None:
        super().__init__(equation, tail)
        self.prognostics = [Prognostic(equation.grid.spectral(), equation.propagator)]

    def start(self, t: float, y: Complex) -> None:
        self.modes.overwrite(self.modes.zeros(), self.psi)

    def rates(
        self, t: float, seen: Observation, values: Sequence[Complex], out: Sequence[Complex]
    ) -> None:
        (q,), (q_rate,) = values, out
        l = self._sift(t, seen, q, advection=q_rate)
        self.tail.add_force(l, q_rate)
        self.modes.overwrite(self.modes.zeros(), q_rate)

    def observed_force(self, t: float, seen: Observation) -> Complex:
        return self._sift(t, seen, self.psi)

    def mismatch(self, y: Complex) -> Complex:
        return self.modes.zeros()  # its observed modes are the data
