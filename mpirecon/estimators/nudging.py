"""The Nudging algorithm, for a steady force."""

from collections.abc import Sequence

from mpirecon.estimators.method import Method
from mpirecon.forces.tails.tail import Tail
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.stepping import Prognostic
from mpirecon.observing.source import Observation


class Nudging(Method):
    """Feeds the mismatch into the state, and its time integral into the force:

        ∂t ψ = L w + A(w) + l + F(l) + μ1 d        μ1 = λ1 + λ2
        ∂t l = μ2 d                                μ2 = λ1 λ2

    In the published form for Navier–Stokes, w advects ψ and not w in the unobserved modes.
    `merged` uses A(w) there too. For transport the two are the same.
    """

    assumes_steady_force = True

    def __init__(
        self, equation: Equation, tail: Tail, rates: Sequence[float], merged: bool
    ) -> None:
        super().__init__(equation, tail)
        self._mu1, self._mu2 = rates[0] + rates[1], rates[0] * rates[1]
        # Only the published form needs w and ψ at once.
        self._w = equation.grid.spectral() if equation.is_self_advecting and not merged else None
        self.prognostics = [
            Prognostic(equation.grid.spectral(), equation.propagator),
            Prognostic(self.modes.zeros()),
        ]

    @property
    def vectors(self) -> dict[str, Complex]:
        return super().vectors | {"l": self.prognostics[1].values}

    def start(self, t: float, y: Complex) -> None:
        super().start(t, y)
        if self.guess:
            self.prognostics[1].values[:] = self.guess(t)

    def rates(
        self, t: float, seen: Observation, values: Sequence[Complex], out: Sequence[Complex]
    ) -> None:
        (psi, l), (psi_rate, l_rate), w = values, out, self._w
        d = seen.y - self.modes.gather(psi)
        with self.modes.replaced(seen.y, psi):
            self.equation.advect(psi, t, psi_rate)
        if w is not None:
            observed_rows = self.modes.gather(psi_rate)
            self.modes.combine(seen.y, psi, out=w)
            self.equation.advect_by(w, psi, t, psi_rate)
            self.modes.overwrite(observed_rows, psi_rate)
        self.tail.add_force(l, psi_rate)
        self.modes.add((self._observed_linear + self._mu1) * d, psi_rate)  # L w = L ψ + L d
        l_rate[:] = self._mu2 * d

    def observed_force(self, t: float, seen: Observation) -> Complex:
        return self.prognostics[1].values

    def feedback(self, y: Complex, l: Complex) -> Complex:
        return self._mu1 * self.mismatch(y)
