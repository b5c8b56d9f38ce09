"""A self-similar force: its small scales repeat its large ones, weakened by a power of |k|."""

import math
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field

from mpirecon.forces.tails.tail import RankedTailConfig, Tail, TailFit
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex, Complex1, Field2, Index2, Integer, Real, Real2, kernel
from mpirecon.numerics.low_modes import LowModes, is_within, magnitude
from mpirecon.parts.section import Footprint
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import NonNegative

if TYPE_CHECKING:
    from mpirecon.config.case import Case


class PowerLaw(Tail):
    """g_k = g_k′ (|k′| / |k|)^exponent, where k′ is k halved, toward zero, until |k′| ≤ rank."""

    def __init__(self, modes: LowModes, norm_weights: Real, rank: int, exponent: float) -> None:
        super().__init__(modes, norm_weights, rank)
        self._exponent = exponent
        k = tuple(np.broadcast_arrays(*modes.grid.indices))
        parents, self._factors = self._descent(k)
        self._factors[is_within(modes.grid.box, k, modes.radius)] = 0
        self._parents = np.ascontiguousarray(parents, np.int32)
        self._observed_parents, self._observed_factors = self._descent(modes.indices)

    def add_force(self, l: Complex, out: Complex) -> None:
        _add_children(l, self._parents, self._factors, out)
        self.modes.add(l, out)

    def lipschitz(self, weights: Real) -> float:
        # No two parents share a child, so the worst l is a single mode.
        energies = (weights * self._factors**2).ravel()
        of_children = np.bincount(self._parents.ravel(), energies, self.modes.count)
        of_children = self.modes.grid.comm.allreduce(of_children)
        own = self.modes.gather(weights).real
        return math.sqrt((of_children[own > 0] / own[own > 0]).max())

    def _fit(self, l: Complex) -> TailFit:
        return self._missed(l, self._observed_factors * l[self._observed_parents])

    def _descent(self, k: tuple[Integer, ...]) -> tuple[Integer, Real]:
        """Each mode's parent, as a place in l, and the factor between the two."""
        box, parent = self.modes.grid.box, k
        while (outside := ~is_within(box, parent, self.rank)).any():
            parent = tuple(np.where(outside, np.sign(a) * (np.abs(a) // 2), a) for a in parent)
        # The mean is no scale, so it has no children, even at exponent 0.
        is_child = magnitude(box, parent) > 0
        ratio = magnitude(box, parent)[is_child] / magnitude(box, k)[is_child]
        factors = np.zeros(is_child.shape)
        factors[is_child] = ratio**self._exponent
        return self.modes.position(parent), factors


class PowerLawConfig(RankedTailConfig):
    """[tail] for a self-similar force."""

    kind: str = "power-law"
    exponent: NonNegative = Field(description="Add it: g_k falls as |k|^-exponent.")

    def completed(self, case: "Case", duration: float) -> Self:
        return self.with_defaults(rank=case.observations.modes)

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        return Footprint(spectral=1)

    def build(self, key: str, setup: Setup, equation: Equation, basis: LowModes) -> Tail:
        return PowerLaw(basis, equation.force_weights, self.rank or basis.radius, self.exponent)


@kernel
def _add_children(l: Complex1, parents: Index2, factors: Real2, out: Field2) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] += factors[i, j] * l[parents[i, j]]
