"""The fit's model of an open region: sources with rates, over an unknown background."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from mpirecon.estimators import coefficients
from mpirecon.estimators.coefficients import Named
from mpirecon.estimators.estimator import EstimatorInputs
from mpirecon.estimators.fit.linearised import Linearised
from mpirecon.estimators.fit.model import Nuisance, Pass
from mpirecon.estimators.fit.results import strengths
from mpirecon.estimators.fit.solution import Solution
from mpirecon.estimators.fit.sources import Activity, SourceModel
from mpirecon.estimators.gauss_newton import inverse
from mpirecon.estimators.region import results
from mpirecon.estimators.region.background import BACKGROUNDS, Background
from mpirecon.estimators.unknowns import Unknowns, UnknownVector
from mpirecon.forces.tails.shapes import Shapes
from mpirecon.io.outputs.layout import Variable
from mpirecon.io.readings.readings import Readings
from mpirecon.models.equation import Equation
from mpirecon.models.region.shapes import source_shape
from mpirecon.models.region.sources import PlaneSource
from mpirecon.models.region.transport import OpenTransport
from mpirecon.numerics.jit import Real


class RegionModel(SourceModel):
    """Readings = Σ rate × plume + background. The region starts empty, so no state is corrected.

    The group "centers" is in the user's coordinates.
    """

    starts_from_zero = True

    def __init__(
        self,
        inputs: EstimatorInputs,
        readings: Readings,
        estimate: Sequence[str],
        varies: float | None,
    ) -> None:
        super().__init__(inputs, readings, estimate, varies)
        self._transport = cast(OpenTransport, inputs.equation)
        self.region = self._transport.region
        self._movable = [i for i, each in enumerate(self.region.sources) if each.form != "blocks"]
        self.names = coefficients.pattern_names(self.case, len(self.region.sources))
        self._transports: dict[tuple[object, ...], OpenTransport] = {}
        self._kept_shapes: tuple[tuple[float, ...], Shapes] | None = None

    @cached_property
    def unknowns(self) -> UnknownVector:
        labels = [f"the rate of {name}" for name in self.names] * len(self.knots)
        rates = Unknowns("strengths", labels, np.zeros((len(self.knots), len(self.names))))
        stay = self.region.area.size / (self.region.coarse_wind.rms_speed or math.inf)
        duration = min(4 * stay or math.inf, float(np.diff(self.region.spans).max()))
        named = coefficients.coefficient_unknowns(self.case, self._estimate, duration)
        return UnknownVector(
            [rates, *(self._places(g) if g.name == "centers" else g for g in named)]
        )

    def plan(self, values: Real, number: int, with_derivatives: bool = True) -> Pass:
        self._transports.clear()
        return super().plan(values, number, with_derivatives)

    def equation(self, values: Named, source: int | None) -> Equation:
        key = (*self.coefficients(values), source if self.sources_apart else None)
        if key not in self._transports:
            self._transports[key] = self._new_transport(values, source)
        return self._transports[key]

    def coefficients(self, values: Named) -> tuple[float, float, float]:
        """The diffusivity, the decay and the factor on the wind."""
        diffusivity, decay = self.case.model.diffusivity_and_decay
        return (
            float(values.get("diffusivity", diffusivity)),
            float(values.get("decay", decay)),
            float(values.get("velocity_factor", 1.0)),
        )

    def sources(self, values: Named) -> list[PlaneSource]:
        """At these places and widths."""
        places = zip(self._movable, values.get("centers", ()), strict=False)
        centers = {number: self.region.area.points(place) for number, place in places}
        factor = float(values.get("widths", 1.0))
        return [each.changed(centers.get(i), factor) for i, each in enumerate(self.region.sources)]

    def shapes(self, values: Named) -> Shapes:
        key = (float(values.get("widths", 1.0)), *np.ravel(values.get("centers", ())))
        if self._kept_shapes is None or self._kept_shapes[0] != key:
            grid = self._transport.grid
            each = [source_shape(source, self.region, grid) for source in self.sources(values)]
            self._kept_shapes = key, Shapes(each, self._transport)
        return self._kept_shapes[1]

    def activity(self, first: float, last: float) -> Activity:
        """Only while it bears on some reading, and until its plume has left."""
        gone = float(self.region.residence.cleared(np.array(last))) if last < math.inf else last
        spans = np.clip(self.region.spans, first, gone)
        starts, ends = spans[spans[:, 0] < spans[:, 1]].T
        return lambda start, end: bool(
            (next_ := ends.searchsorted(start, "right")) < len(ends) and starts[next_] < end
        )

    def nuisance(
        self, values: Real, misfit: Real, jacobian: Real, weights: Real
    ) -> Nuisance | None:
        background = self.background_model
        if background.columns.shape[1] == 0:
            return None
        nuisance = Nuisance(background.columns, background.precision(misfit, weights))
        for _ in range(2 * background.has_stiffness):  # which is judged without the plumes
            problem = Linearised(misfit, jacobian, weights, nuisance)
            ridge = np.diag(1e-9 * np.diag(problem.data) + 1e-100)
            step = inverse(problem.equations(ridge, 0 * values))[0] @ problem.gradient
            precision = background.precision(misfit - step @ jacobian, weights)
            nuisance = nuisance._replace(precision=precision)
        return nuisance

    @cached_property
    def background_model(self) -> Background:
        """As observations.background says."""
        kind = BACKGROUNDS[cast(Any, self.case.observations).background]
        return kind(self.readings, self.region.conversion.factor)

    def background(self, solution: Solution) -> Real:
        columns = self.background_model.columns
        return np.asarray(columns @ solution.nuisance[: columns.shape[1]])

    def summary(self, solution: Solution) -> dict[str, Any]:
        # The mean over the record of what is linear between knots.
        shares = np.r_[0.5, np.ones(len(self.knots) - 2), 0.5] if self.knots.times[1:].size else [1]
        rates, errors = strengths(self, solution, np.array([shares]) / np.sum(shares))
        unit, area = self.region.conversion.unit("/s"), self.region.area
        sources = self.sources(self.unknowns.named(solution.values))
        rows = [
            {"name": name, "rate": float(rate), "error": float(error), "unit": unit}
            | dict(zip(area.names, area.places(source.center).round(9).tolist(), strict=False))
            for name, rate, error, source in zip(self.names, *rates, *errors, sources, strict=True)
        ]
        spreads = self.unknowns.named_errors(solution.values, solution.covariance).get(
            "centers", ()
        )
        for number, spread in zip(self._movable, spreads, strict=False):
            rows[number] |= {
                f"{a}_error": float(e) for a, e in zip(area.names, spread, strict=True)
            }
        explained = results.variance_explained(
            self.region, self.readings, solution, self.background(solution)
        )
        return {"sources": rows, "variance_explained": explained}

    def datasets(self, solution: Solution, times: Real) -> dict[str, Variable]:
        rates, errors = strengths(self, solution, self.strength_weights(times))
        return {
            "rates": Variable(("time", "pattern"), rates),
            "rate_errors": Variable(("time", "pattern"), errors),
            **results.wind_arrows(self.region, float(times[-1])),
        }

    def warnings(self, solution: Solution) -> list[str]:
        named = self.unknowns.named(solution.values)
        return [
            *results.on_wind(self.region, self.readings, solution),
            *results.on_changed_sources(self.region, self.names, self.sources(named)),
        ]

    def _new_transport(self, values: Named, source: int | None) -> OpenTransport:
        return self._transport.changed(*self.coefficients(values))

    def _places(self, centers: Unknowns) -> Unknowns:
        """With each one's reach, which is its width, in the user's coordinates."""
        area, places = self.region.area, centers.guess.T
        moved = [area.points(places + 1e-4 * axis[:, None]) for axis in np.eye(area.ndim)]
        metres = np.linalg.norm(np.array(moved) - area.points(places), axis=1).T / 1e-4
        labels = [f"the {axis} of {self.names[i]}" for i in self._movable for axis in area.names]
        return replace(centers, labels=labels, reach=centers.reach / metres)
