"""A tail's Lipschitz constants, in the paper's norms ‖g‖²_α = Σ |k|^{2α} |g_k|²."""

import math

import numpy as np

from mpirecon.forces.tails.tail import Tail
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import magnitude

# Limits on the columns of a nonlinear tail's derivative: each is a call, and is kept as a field.
_MOST_COLUMNS, _MOST_BYTES = 600, 2**28
_NUDGE = 1e-5


def lipschitz(tail: Tail, equation: Equation, alpha: float, near: Complex) -> float:
    """Exact for a linear tail. For any other, only the steepest slope at the force `near`."""
    weights = equation.sobolev_weights(alpha)
    return tail.lipschitz(weights) if tail.is_linear else slope(tail, weights, near)


def slope(tail: Tail, weights: Real, near: Complex) -> float:
    """The largest singular value of F's derivative at `near`, by finite differences."""
    modes, grid = tail.modes, tail.modes.grid
    tail, base, moved = tail.fork(), grid.spectral(), grid.spectral()
    tail.explain(near, base, is_final=True)
    own, roots = modes.gather(weights).real, np.sqrt(modes.unobserved(weights))
    distance = _NUDGE * (math.sqrt(own @ np.abs(near) ** 2) or 1)

    columns = []
    most = min(_MOST_COLUMNS, _MOST_BYTES // int(grid.largest(base.nbytes)))
    for direction in _directions(tail, own, max(1, most)):
        tail.fork().complete(near + distance * direction, moved)
        columns.append(((moved - base) * roots).view(np.float64).ravel() / distance)
    rows = np.array(columns)
    return math.sqrt(np.linalg.eigvalsh(grid.comm.allreduce(rows @ rows.T))[-1])


def _directions(tail: Tail, weights: Real, most: int) -> list[Complex]:
    """Orthonormal real waves, from the edge of the tail's rank inward, where F is steepest."""
    modes = tail.modes
    size = magnitude(modes.grid.box, modes.indices)
    on_plane = modes.indices[-1] == 0
    opposite = modes.position(tuple(np.where(on_plane, -i, i) for i in modes.indices))
    # Of a pair ±k that are both in the vector, take one.
    is_free = (size > 0) & (size < tail.rank + 1e-6) & (opposite <= np.arange(modes.count))
    directions: list[Complex] = []
    for place in sorted(np.flatnonzero(is_free), key=lambda place: -size[place])[: -(-most // 2)]:
        for value in (1, 1j):
            wave = modes.zeros()
            wave[opposite[place]], wave[place] = np.conj(value), value
            directions.append(wave / math.sqrt(weights @ np.abs(wave) ** 2))
    return directions
