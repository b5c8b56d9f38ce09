"""What an estimator may ask of a tail."""

import copy
from abc import abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes, is_within
from mpirecon.parts.registry import Part
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import Count

if TYPE_CHECKING:
    from mpirecon.config.case import Case


class TailFit(NamedTuple):
    """What a tail makes of one l."""

    # The size of the part of l that contradicts the tail, or None if no l can.
    unexplained: float | None
    amplitudes: Real | None = None
    centers: Real | None = None
    standard_errors: Real | None = None  # of the amplitudes
    center_errors: Real | None = None
    rest: Complex | None = None  # the part of l that contradicts the tail, if it can be told


class Tail:
    """A map F from a force's low modes l to all its others. Tails override `add_force`.

    A tail of a lower `rank` than N reads only the modes up to that rank, and writes only those
    beyond N. That is the paper's canonical lift, Q_N ∘ F ∘ P_rank.
    """

    is_linear = True

    def __init__(self, modes: LowModes, norm_weights: Real, rank: int | None = None) -> None:
        """`modes` is the basis of l. It need not be what is observed."""
        self.modes = modes
        self.rank = rank or modes.radius
        self.warnings: list[str] = []
        # What one call leaves for the next, such as the start of a search.
        self.memory: Real = np.empty(0)
        # The least and the largest singular value of P on its parts, if they are known shapes.
        self.singular_values: tuple[float, float] | None = None
        self._weights = modes.gather(norm_weights).real
        self._is_read = is_within(modes.grid.box, modes.indices, self.rank)

    def fork(self) -> Self:
        """The same map with a memory of its own, for another sequence of l."""
        twin = copy.copy(self)
        twin.memory = self.memory.copy()
        return twin

    def add_force(self, l: Complex, out: Complex) -> None:
        """out += l + F(l), for a vector l of observed modes and a spectral array `out`."""
        self.modes.add(l, out)

    def complete(self, l: Complex, out: Complex) -> None:
        """out = l + F(l)."""
        out[...] = 0
        self.add_force(l, out)

    def explain(self, l: Complex, out: Complex, is_final: bool = False) -> TailFit:
        """`complete`, with a report. The final one may take more trouble."""
        self.complete(l, out)
        return self._fit(l)

    def lipschitz(self, weights: Real) -> float:
        """Of a linear tail: the most ‖F(l)‖ / ‖l‖ over mean-free l, in the norm of `weights`."""
        return 0.0

    def misfit_warning(self, share: float) -> str:
        """What to say if this share of l stays unexplained."""
        return (
            f"The tail does not fit: it cannot explain {share:.1%} of the observed force. "
            "Check [tail]; wrong coefficients, a wrong velocity or poor data look the same."
        )

    def _fit(self, l: Complex) -> TailFit:
        return TailFit(None)

    def _norm(self, vector: Complex) -> float:
        return float(np.sqrt(self._weights @ np.abs(vector) ** 2))

    def _missed(self, l: Complex, predicted: Complex) -> TailFit:
        """For a tail that can be checked only on the observed modes beyond its rank."""
        if self._is_read.all():
            return TailFit(None)
        rest = (l - predicted) * ~self._is_read
        return TailFit(self._norm(rest), rest=rest)

    def _standard_errors(self, inverse: Real, rest: Complex) -> Real:
        """Of the numbers inverse @ l, from what their fit leaves of l.

        It takes what is left in each mode for the size of its error, and modes as independent.
        """
        squares = np.repeat(np.abs(rest) ** 2 / 2, 2)
        # A vector holds both k and −k where the last wavenumber is 0, and these err together.
        twice = np.repeat(self.modes.indices[-1] == 0, 2)
        numbers = np.where(twice, 0.5, 1) @ np.repeat(self._is_read, 2)
        freedom = max(1, numbers - len(inverse))
        return np.asarray(np.sqrt(inverse**2 @ (squares * (1 + twice)) * numbers / freedom))


class TailConfig(Part):
    """The table [tail], or the tail that continues a prescribed force."""

    kind: str

    @abstractmethod
    def build(self, key: str, setup: Setup, equation: Equation, basis: LowModes) -> Tail:
        """The tail that reads vectors of `basis`. `key` is this section's dotted key."""

    def listed_sources(self) -> list[dict[str, Any]]:
        """The name of each source that the case lists, and its place by axis if it has one."""
        return []


class RankedTailConfig(TailConfig):
    """A tail for which the modes up to `rank` fix the rest."""

    rank: Count | None = None

    def check(self, key: str, case: "Case") -> None:
        modes = case.observations.modes
        if self is not case.tail and self.rank is None:
            raise BadInput(
                f"The key {key}.rank is missing. Add it: the force is kept up to that |k|."
            )
        if self is case.tail and modes and (self.rank or 0) > modes:
            raise BadInput(
                f"tail.rank = {self.rank} is above observations.modes = {modes}, so the modes that "
                "fix the tail are not all observed. Lower the rank, or observe more."
            )

    @property
    def largest_wavenumber(self) -> int:
        return self.rank or 0
