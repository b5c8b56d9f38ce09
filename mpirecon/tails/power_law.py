"""A self-similar force: its small scales repeat its large ones, weakened by a power of |k|."""

import numpy as np

from mpirecon.jit import Complex, Complex1, Complex2, Index2, Real2, kernel
from mpirecon.spectral.observed import ObservedModes, is_within, magnitude
from mpirecon.tails.tail import Tail


class PowerLaw(Tail):
    """g_k = g_k′ (|k′| / |k|)^exponent, where k′ is k halved, toward zero, until |k′| ≤ rank.

    Observed modes beyond the rank keep their own estimate and have no say in the tail.
    """

    def __init__(self, modes: ObservedModes, rank: int, exponent: float) -> None:
        super().__init__(modes)
        box = modes.grid.box
        k = tuple(np.broadcast_arrays(*modes.grid.indices))
        parent = k
        while (outside := ~is_within(box, parent, rank)).any():
            parent = tuple(np.where(outside, np.sign(a) * (np.abs(a) // 2), a) for a in parent)

        # The mean is no scale, so it has no children, even at exponent 0.
        is_child = ~is_within(box, k, modes.radius) & (magnitude(box, parent) > 0)
        ratio = magnitude(box, parent)[is_child] / magnitude(box, k)[is_child]
        self._weights = np.zeros(is_child.shape)
        self._weights[is_child] = ratio**exponent
        self._parents = np.ascontiguousarray(modes.position(parent), np.int32)

    def add_force(self, l: Complex, out: Complex) -> None:
        _add_children(l, self._parents, self._weights, out)
        self.modes.add(l, out)


@kernel
def _add_children(l: Complex1, parents: Index2, weights: Real2, out: Complex2) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] += weights[i, j] * l[parents[i, j]]
