"""The fit's model of a force that is known shapes times unknown strengths."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import cast

import numpy as np

from mpirecon.estimators import coefficients
from mpirecon.estimators.coefficients import Equations, Named
from mpirecon.estimators.estimator import EstimatorInputs
from mpirecon.estimators.fit.knots import Knots
from mpirecon.estimators.fit.model import FitModel, Member, Pass
from mpirecon.estimators.unknowns import Unknowns, UnknownVector
from mpirecon.forces.tails.patterns import ShapesTailConfig
from mpirecon.forces.tails.shapes import Shapes
from mpirecon.io.readings.readings import Readings
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex, Real

Activity = Callable[[float, float], bool]


class SourceModel(FitModel):
    """g = Σ a_i(t) p_i. The group "strengths" is (knot, pattern); steady ones have one knot.

    Transport is linear, so a member with one pattern and one knot is the exact response to it.
    Every other derivative is the difference that a small change makes to a member.
    """

    # Whether each source has an equation of its own. The run must then start from zero.
    sources_apart = False

    def __init__(
        self,
        inputs: EstimatorInputs,
        readings: Readings,
        estimate: Sequence[str],
        varies: float | None,
    ) -> None:
        self.inputs, self.readings = inputs, readings
        self._equations = Equations(inputs.setup, inputs.equation)
        self._last_shapes: tuple[object, Shapes] | None = None
        self.case, self._estimate = inputs.setup.case, estimate
        self.knots = Knots(float(readings.times[0]), float(readings.times[-1]), varies)

    @cached_property
    def unknowns(self) -> UnknownVector:
        """The strengths, then what method.estimate names, then any others."""
        clock = self.inputs.clock
        named = coefficients.coefficient_unknowns(
            self.case, self._estimate, clock.end - clock.start
        )
        return UnknownVector([self._strengths(), *named, *self.further_unknowns()])

    def further_unknowns(self) -> list[Unknowns]:
        """Those that a subclass adds."""
        return []

    def equation(self, values: Named, source: int | None) -> Equation:
        """The equation at these values: of one source, or of all."""
        return self._equations.at(values)

    def activity(self, first: float, last: float) -> Activity:
        """When a member whose force acts between these times has to be stepped."""
        return lambda _start, end: end > first

    def shapes(self, values: Named) -> Shapes:
        """The patterns at these values."""
        tail = cast(ShapesTailConfig, coefficients.changed_tail(self.case.tail, values))
        if self._last_shapes is None or self._last_shapes[0] != tail:
            self._last_shapes = tail, tail.shapes("tail", self.inputs.setup, self.inputs.equation)
        return self._last_shapes[1]

    def strength_weights(self, times: Real) -> Real:
        return np.array([self.knots.weights(t) for t in times])

    def add_force(self, values: Real, t: float, out: Complex) -> None:
        named = self.unknowns.named(values)
        self.shapes(named).add(self.knots.weights(t) @ named["strengths"], out)

    def prior_precision(self, values: Real) -> Real | None:
        if len(self.knots) == 1:
            return None
        precision, part = np.zeros((len(values), len(values))), self.unknowns.slices["strengths"]
        precision[part, part] = self.knots.precision(self.unknowns.named(values)["strengths"])
        return precision

    def plan(self, values: Real, number: int, with_derivatives: bool = True) -> Pass:
        self._equations.forget()
        unknowns, named = self.unknowns, self.unknowns.named(values)
        strengths = named["strengths"]
        count = strengths.shape[1]
        all_sources: list[int | None] = [*range(count)] if self.sources_apart else [None]
        if with_derivatives and unknowns.is_linear.any():
            units = np.eye(strengths.size).reshape(-1, *strengths.shape)
            members = [self._member(named, i % count, unit) for i, unit in enumerate(units)]
            owners, prediction = [*range(count)] * len(self.knots), [*strengths.ravel()]
            if not self.starts_from_zero:  # the response to the corrections alone
                members.append(self._member(named, None, 0 * strengths))
                owners, prediction = [*owners, -1], [*prediction, 1.0]
        else:
            members = [self._member(named, source, strengths) for source in all_sources]
            owners, prediction = [-1] * len(members), [1.0] * len(members)

        # With no force yet, transport shows nothing of its coefficients.
        is_ready = with_derivatives and (strengths.any() or not unknowns.is_linear.any())
        acts_on = unknowns.sources
        differences = [
            (unknown, source)
            for unknown in np.flatnonzero(~unknowns.is_linear & is_ready).tolist()
            for source in (all_sources if acts_on[unknown] is None else [acts_on[unknown]])
        ]
        derivatives = np.zeros((len(unknowns), len(members) + len(differences)))
        linear = np.flatnonzero(unknowns.is_linear & with_derivatives)
        derivatives[linear, linear] = 1
        for unknown, source in differences:
            moved, difference = unknowns.moved(values, unknown, self.inputs.equation.grid.precision)
            changed = unknowns.named(moved)
            source = source if unknowns.is_linear.any() else None
            derivatives[unknown, len(members)] = 1 / difference
            is_replaced = np.array([source in (None, owner) for owner in owners])
            derivatives[unknown, : len(owners)] -= is_replaced * np.array(prediction) / difference
            members.append(self._member(changed, source, changed["strengths"]))
        return Pass(members, np.pad(prediction, (0, len(differences))), derivatives)

    def _member(self, values: Named, source: int | None, strengths: Real) -> Member:
        """The member with these strengths (knot, pattern): of one source, or of all."""
        shapes, equation = self.shapes(values), self.equation(values, source)
        if source is not None:
            strengths = strengths * (np.arange(shapes.count) == source)
        sees_data = source is None and not self.starts_from_zero
        span = (-math.inf, math.inf) if sees_data else self.knots.support(strengths)
        force = self._force(shapes, strengths)
        return Member(equation, force, sees_data, self.activity(*span))

    def _force(self, shapes: Shapes, strengths: Real) -> Callable[[float, Complex], None]:
        def add_varying(t: float, out: Complex) -> None:
            if (now := self.knots.weights(t) @ strengths).any():
                shapes.add(now, out)

        if len(self.knots) > 1 or not strengths.any():
            return add_varying
        field = self.inputs.equation.grid.spectral()
        shapes.add(strengths[0], field)

        def add_steady(t: float, out: Complex) -> None:
            out += field

        return add_steady

    def _strengths(self) -> Unknowns:
        shapes, equation = self.shapes({}), self.inputs.equation
        names = coefficients.pattern_names(self.case, shapes.count)
        labels = [f"the strength of {name}" for name in names] * len(self.knots)
        guess = np.zeros((len(self.knots), shapes.count))
        if not equation.is_self_advecting:
            return Unknowns("strengths", labels, guess)
        # Ten times the force that would hold such a flow against its own advection and friction.
        speed = float(np.sqrt(np.mean(self.readings.values**2))) or 1.0
        k = 2 * math.pi / min(equation.grid.box.sides)
        viscosity, drag = self.case.model.diffusivity_and_decay
        force = 10 * speed * (speed * k + 10 * viscosity * k**2 + drag)
        sizes, field = np.empty(shapes.count), equation.grid.spectral()
        for number, unit in enumerate(np.eye(shapes.count)):
            field[...] = 0
            shapes.add(unit, field)
            sizes[number] = equation.grid.norm(field, equation.force_weights) or 1
        return Unknowns("strengths", labels, guess, force / sizes)
