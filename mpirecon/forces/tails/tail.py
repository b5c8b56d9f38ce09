"""What a method may ask of a tail."""

import copy
from typing import NamedTuple, Self

import numpy as np

from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes, is_within


class TailFit(NamedTuple):
    """What a tail makes of one l."""

    # The size of the part of l that contradicts the tail, or None if no l can.
    unexplained: float | None
    amplitudes: Real | None = None
    centers: Real | None = None
    standard_errors: Real | None = None  # of the amplitudes


class Tail:
    """F = 0, for a force that is band-limited. Other tails override `add_force`.

    A tail of a lower `rank` than N reads only the modes up to that rank, and writes only those
    beyond N. That is the paper's canonical lift, Q_N ∘ F ∘ P_rank.
    """

    is_linear = True

    def __init__(self, modes: LowModes, norm_weights: Real, rank: int | None = None) -> None:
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

    def _fit(self, l: Complex) -> TailFit:
        # A force that still fills the last observed shell is unlikely to end just there. The
        # median lets a few waves in that shell pass.
        modes = self.modes
        shell = ~is_within(modes.grid.box, modes.indices, modes.radius - 1)
        energies = (self._weights * np.abs(l) ** 2)[shell]
        return TailFit(float(np.sqrt(len(energies) * np.quantile(energies, 0.5, method="lower"))))

    def _norm(self, vector: Complex) -> float:
        return float(np.sqrt(self._weights @ np.abs(vector) ** 2))

    def _missed(self, l: Complex, predicted: Complex) -> TailFit:
        """For a tail that can be checked only on the observed modes beyond its rank."""
        return TailFit(
            None if self._is_read.all() else self._norm((l - predicted) * ~self._is_read)
        )
