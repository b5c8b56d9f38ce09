"""What can be learnt about formulas from a few thousand scattered points, whatever the grid."""

from collections.abc import Sequence

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.numerics.box import AXES, Box
from mpirecon.numerics.formulas.formula import Formula
from mpirecon.numerics.jit import Real

POINTS = 8192
TOLERANCE = 1e-6


class ScatteredPoints:
    """Points scattered over a box and a span of time: the same ones on every rank."""

    def __init__(self, box: Box, start: float, end: float) -> None:
        self._box = box
        self._span = end - start
        unit = np.random.default_rng(0).random((box.ndim + 1, POINTS))
        self._points: dict[str, Real] = {"t": start + self._span * unit[-1]}
        for axis in range(box.ndim):
            self._points[AXES[axis]] = box.origin[axis] + box.sides[axis] * unit[axis]

    def values(self, formula: Formula, **moved: Real) -> Real:
        """A formula at the points, (POINTS,), with some coordinates `moved`. It must be finite."""
        values = formula(self._points | moved)
        if not np.isfinite(values).all():
            raise formula.refusal(
                "is not finite everywhere in the box and the run's time. Look for a division by "
                "zero, an overflow, or the root or logarithm of a negative number."
            )
        return values

    def frequency(self, formulas: Sequence[Formula]) -> float:
        """How fast the fastest of these changes in time, relative to its size."""
        fastest = 0.0
        for formula in formulas:
            size = np.abs(self.values(formula)).max()
            if not formula.is_steady and size > 0:
                # A quantile, so that a source that is switched on does not ask for no step at all.
                change = np.abs(self._derivative(formula, "t", 1e-7 * self._span))
                fastest = max(fastest, float(np.quantile(change, 0.99) / size))
        return fastest

    def check_velocity(self, velocity: Sequence[Formula]) -> None:
        """Refuse a velocity that is not periodic or not divergence-free."""
        speed = max(float(np.abs(self.values(component)).max()) for component in velocity)
        for component in velocity:
            for axis in range(self._box.ndim):
                self._check_periodic(component, axis, speed)
        self._check_divergence(velocity, speed)

    def _check_periodic(self, formula: Formula, axis: int, size: float) -> None:
        # Compare thin layers around opposite faces: a kink there counts, and not just a jump,
        # while a jet that has died away before it reaches them passes.
        name, origin, side = AXES[axis], self._box.origin[axis], self._box.sides[axis]
        near = origin + 0.02 * (self._points[name] - origin - side / 2)
        here, there = (formula(self._points | {name: near + shift}) for shift in (0, side))
        gap = np.abs(here - there).max()
        if not gap <= TOLERANCE * size:
            raise formula.refusal(
                f"is not periodic along {name}: it differs by {gap:.2g} across the box's side of "
                f"{side!r}. Give it that period, or change model.box."
            )

    def _check_divergence(self, velocity: Sequence[Formula], speed: float) -> None:
        terms = [
            self._derivative(component, name, 1e-7 * side)
            for component, name, side in zip(velocity, AXES, self._box.sides, strict=False)
        ]
        divergence = np.abs(np.sum(terms, axis=0)).max()
        if divergence > TOLERANCE * (np.abs(terms).max() + speed / min(self._box.sides)):
            raise BadInput(
                f"velocity.formula is not divergence-free: |div v| reaches {divergence:.2g}. "
                "Check its signs and factors, or derive it from a stream function s as "
                "(ds/dy, -ds/dx)."
            )

    def _derivative(self, formula: Formula, name: str, distance: float) -> Real:
        at = self._points[name]
        distance = max(distance, 4 * float(np.spacing(np.abs(at).max())))
        ahead, behind = at + distance, at - distance
        change = self.values(formula, **{name: ahead}) - self.values(formula, **{name: behind})
        return change / (ahead - behind)
