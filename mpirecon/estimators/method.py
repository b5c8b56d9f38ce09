"""What a run may ask of an estimator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from mpirecon.forces.tails.tail import Tail
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.stepping import Prognostic
from mpirecon.observing.source import Observation


class Method(ABC):
    """An estimator. It holds nothing of the truth: Observations are its only input.

    In the paper's terms, ψ is the model's state, y the observed modes, d = y − Pψ the mismatch,
    w = y + Qψ the estimate of the state, and l the estimate of the observed part of the force.
    """

    # Whether it reads ∂t y.
    needs_rate = False
    assumes_steady_force = False

    def __init__(self, equation: Equation, tail: Tail) -> None:
        self.equation = equation
        self.tail = tail
        self.modes = tail.modes
        self.prognostics: list[Prognostic] = []
        # The first guess l⁰(t). That of the unobserved modes is in ψ before the start.
        self.guess: Callable[[float], Complex] | None = None
        self._observed_linear = self.modes.gather(equation.linear).real

    @property
    def psi(self) -> Complex:
        """The model's state behind the best estimate."""
        return self.prognostics[0].values

    @property
    def stage(self) -> int | None:
        """The stage behind the best estimate, in a method that has stages."""
        return None

    @property
    def fields(self) -> dict[str, Complex]:
        """Its spectral arrays by name. With `vectors`, all that a checkpoint needs of it."""
        return {"psi": self.psi}

    @property
    def vectors(self) -> dict[str, NDArray[Any]]:
        return {"tail": self.tail.memory} if self.tail.memory.size else {}

    def start(self, t: float, y: Complex) -> None:
        self.modes.overwrite(y, self.psi)

    def reach(self, t: float) -> None:  # noqa: B027 - most methods have nothing to do
        """Called between steps, with the time reached."""

    def rewind(self, t: float) -> None:  # noqa: B027
        """Take the shape that it has just before `reach(t)`, for a checkpoint to fill."""

    @abstractmethod
    def rates(
        self, t: float, seen: Observation, values: Sequence[Complex], out: Sequence[Complex]
    ) -> None:
        """The time derivative of each unknown, without the L ψ that the stepper integrates."""

    @abstractmethod
    def observed_force(self, t: float, seen: Observation) -> Complex:
        """The best l now."""

    def observed_force_by_stage(self, t: float, seen: Observation) -> list[Complex]:
        """The l that each stage gives now."""
        return []

    def mismatch(self, y: Complex) -> Complex:
        return y - self.modes.gather(self.psi)

    def feedback(self, y: Complex, l: Complex) -> Complex | None:
        """What the data still add to the model's force, which is what l has yet to learn."""
        return None

    def _sift(
        self, t: float, seen: Observation, psi: Complex, advection: Complex | None = None
    ) -> Complex:
        """∂t y − L y − P A(y + Q ψ): the observed force, if ψ has the right unobserved modes."""
        if advection is None:
            advection = self.prognostics[0].spare[0]
        with self.modes.replaced(seen.y, psi):
            self.equation.advect(psi, t, advection)
        return self._force_given(seen, self.modes.gather(advection))

    def _force_given(self, seen: Observation, advection: Complex) -> Complex:
        assert seen.rate is not None
        return seen.rate - self._observed_linear * seen.y - advection
