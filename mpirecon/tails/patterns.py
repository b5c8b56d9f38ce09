"""A force made of known shapes with unknown strengths."""

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.jit import Complex, Real
from mpirecon.parallel import on_root
from mpirecon.spectral.observed import ObservedModes
from mpirecon.tails.shapes import Shapes
from mpirecon.tails.tail import Tail

# Bounds on the least singular value of P on the patterns, each scaled to norm 1.
_INDISTINGUISHABLE = 1e-7
_BARELY_DISTINGUISHABLE = 1e-3


class Patterns(Tail):
    """F(l) = Σ a_i Q p_i, where a is the least-squares solution of Σ a_i P p_i = l."""

    def __init__(self, modes: ObservedModes, shapes: Shapes, norm_weights: Real) -> None:
        super().__init__(modes)
        self._shapes = shapes
        observed, norms = [], np.empty(shapes.count)
        pattern = modes.grid.spectral()
        for i, only_this in enumerate(np.eye(shapes.count)):
            pattern[...] = 0
            shapes.add(only_this, pattern)
            observed.append(modes.gather(pattern))
            norms[i] = modes.grid.norm(pattern, norm_weights)
        # Amplitudes are real, so a complex mode counts as two real equations.
        self._observed = np.array(observed).view(np.float64)
        weights = np.repeat(np.sqrt(modes.gather(norm_weights).real), 2)
        norms[norms == 0] = 1

        scaled = self._observed * weights / norms[:, None]
        # From rank 0, so that ranks on unlike processors agree on a refusal and on every bit.
        left, singular, right = on_root(modes.grid.comm, lambda: _decompose(scaled))
        self._check(singular[-1], left[:, -1])
        self._fit = (left / singular / norms[:, None]) @ right * weights

    def amplitudes(self, l: Complex) -> Real:
        return np.asarray(self._fit @ l.view(np.float64))

    def add_force(self, l: Complex, out: Complex) -> None:
        a = self.amplitudes(l)
        self._shapes.add(a, out)
        self.modes.add(l - (a @ self._observed).view(np.complex128), out)

    def _check(self, least: float, combination: Real) -> None:
        if least >= _BARELY_DISTINGUISHABLE:
            return
        involved = np.flatnonzero(np.abs(combination) > 0.1 * np.abs(combination).max())
        names = ", ".join(f"tail.patterns[{i}]" for i in involved[:8])
        names += " and more" * (len(involved) > 8)
        task = f"see {names}" if len(involved) == 1 else f"tell apart {names}"
        seen = f"The observed modes (observations.modes = {self.modes.radius})"
        fix = "Observe more modes, or remove or merge patterns."
        if least < _INDISTINGUISHABLE:
            raise BadInput(f"{seen} cannot {task}. {fix}")
        self.warnings.append(
            f"{seen} can barely {task}: errors in the data grow up to {1 / least:.0e} times. {fix}"
        )


def _decompose(rows: Real) -> tuple[Real, Real, Real]:
    """The SVD, with one singular value for each row even if there are too few columns."""
    missing = max(0, len(rows) - rows.shape[1])
    left, singular, right = np.linalg.svd(np.pad(rows, ((0, 0), (0, missing))), full_matrices=False)
    return left, singular, right
