"""Strengths that are linear in time between knots."""

import math

import numpy as np

from mpirecon.numerics.jit import Real


def knot_count(duration: float, varies: float | None) -> int:
    """How many knots a record of this length has: they are at most `varies` apart."""
    return 1 if varies is None or duration <= 0 else 1 + max(1, math.ceil(duration / varies - 1e-6))


class Knots:
    """Evenly spaced times from the first reading to the last. Beyond them, nothing changes."""

    def __init__(self, first: float, last: float, varies: float | None) -> None:
        self.times = np.linspace(first, last, knot_count(last - first, varies))
        self._numbers = np.arange(len(self.times))

    def __len__(self) -> int:
        return len(self.times)

    def weights(self, t: float) -> Real:
        """(knot,): the share of each in the strength at this time."""
        return np.asarray(
            np.maximum(0, 1 - abs(np.interp(t, self.times, self._numbers) - self._numbers))
        )

    def support(self, strengths: Real) -> tuple[float, float]:
        """The times between which these strengths (knot, pattern) give any force."""
        bounds, used = np.r_[-np.inf, self.times, np.inf], np.flatnonzero(strengths.any(axis=1))
        return (bounds[used[0]], bounds[used[-1] + 2]) if len(used) else (-np.inf, np.inf)

    def precision(self, strengths: Real) -> Real:
        """Of a weak prior on the strengths (knot, pattern), flattened.

        From one knot to the next, each may change by about the usual size of the strongest.
        """
        size = float(np.quantile(np.abs(strengths), 0.75, axis=0).max())
        changes = np.diff(np.eye(len(self)), axis=0) / (size or math.inf)
        return np.kron(changes.T @ changes, np.eye(strengths.shape[1]))
