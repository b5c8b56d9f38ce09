"""A toy tail: beyond the low modes, the force is a Gaussian at the origin that has its mean."""

import numpy as np

from mpirecon.forces.tails.registry import TAILS
from mpirecon.forces.tails.tail import RankedTailConfig, Tail
from mpirecon.parts.section import Footprint
from mpirecon.parts.values import Positive


class Bump(Tail):
    """g_k = g_0 exp(−width² |k|² / 2) for |k| > N."""

    def __init__(self, modes, norm_weights, rank, width):
        super().__init__(modes, norm_weights, rank)
        self._shape = modes.unobserved(np.exp(-0.5 * width**2 * modes.grid.k_squared()))
        self._is_mean = ~np.any(modes.indices, axis=0)

    def add_force(self, l, out):
        self.modes.add(l, out)
        out += l[self._is_mean] * self._shape


@TAILS.register
class BumpConfig(RankedTailConfig):
    kind: str = "bump"
    width: Positive

    def footprint(self, case, ranks):
        return Footprint(spectral=0.5)

    def build(self, key, setup, equation, basis):
        return Bump(basis, equation.force_weights, self.rank, self.width)
