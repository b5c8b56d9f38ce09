"""The fit's model of a few Gaussians at places that nobody has guessed."""

import itertools
import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.estimators.estimator import EstimatorInputs
from mpirecon.estimators.fit.model import FitModel, Pass
from mpirecon.estimators.fit.solution import Solution
from mpirecon.estimators.fit.sources import SourceModel
from mpirecon.estimators.unknowns import UnknownVector
from mpirecon.forces.pattern import Pattern
from mpirecon.forces.tails.patterns import PatternsConfig
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.readings.readings import Readings
from mpirecon.numerics.box import Box
from mpirecon.numerics.jit import Complex, Real
from mpirecon.parallel import on_root

# The lattice has this many Gaussians for each source, and at least this many in 2D and 3D.
_FOR_EACH_SOURCE, _FEWEST = 12, {2: 49, 3: 125}
# Their width, in spacings; and the places that are tried, in each spacing.
_WIDTH, _TRIALS = 0.6, {2: 8, 3: 4}
_MOST_SWEEPS = 20


def lattice_size(ndim: int, count: int) -> int:
    """About how many Gaussians the first pass has."""
    return max(_FEWEST[ndim], _FOR_EACH_SOURCE * count)


class PointSourceModel(FitModel):
    """The first pass finds a smooth, steady force, on a lattice of wide Gaussians.

    The few sources that best stand for it are the first guess of the passes that follow.
    """

    def __init__(
        self,
        inputs: EstimatorInputs,
        readings: Readings,
        estimate: Sequence[str],
        varies: float | None,
    ) -> None:
        self._inputs, self._readings = inputs, readings
        self._estimate, self._varies = estimate, varies
        tail, box = dict(inputs.setup.case.tail), inputs.equation.grid.box
        self._count, self._width = tail["count"], tail["width"]
        self._places: Real = np.zeros((0, box.ndim))
        spacing = (math.prod(box.sides) / lattice_size(box.ndim, self._count)) ** (1 / box.ndim)
        self._shape = [max(1, round(side / spacing)) for side in box.sides]
        self._lattice_width = max(_WIDTH * spacing, self._width)
        centers = itertools.product(*(box.points(a, n) for a, n in enumerate(self._shape)))
        lattice = self._with_gaussians(np.array([*centers]), self._lattice_width, "part")
        self._model = SourceModel(lattice, readings, [], None)

    @property
    def unknowns(self) -> UnknownVector:
        return self._model.unknowns

    def plan(self, values: Real, number: int, with_derivatives: bool = True) -> Pass:
        return self._model.plan(values, number, with_derivatives)

    def add_force(self, values: Real, t: float, out: Complex) -> None:
        self._model.add_force(values, t, out)

    def strength_weights(self, times: Real) -> Real:
        return self._model.strength_weights(times)

    def prior_precision(self, values: Real) -> Real | None:
        return self._model.prior_precision(values)

    def revise(self, solution: Solution, number: int) -> bool:
        if len(self._places):
            return False
        self._start_from(on_root(self._inputs.equation.grid.comm, lambda: self._search(solution)))
        return True

    def arrays(self) -> dict[str, ArrayLike]:
        return {"fit/places": self._places}

    def restore(self, arrays: Arrays) -> None:
        if len(arrays["fit/places"]):
            self._start_from(arrays["fit/places"])

    def _start_from(self, places: Real) -> None:
        inputs, estimate = self._with_gaussians(places, self._width, "source"), self._estimate
        self._places = places
        self._model = SourceModel(inputs, self._readings, [*estimate, "centers"], self._varies)

    def _with_gaussians(self, centers: Real, width: float, noun: str) -> EstimatorInputs:
        patterns = [
            Pattern(name=f"{noun} {number}", center=center.tolist(), width=width)
            for number, center in enumerate(centers)
        ]
        return self._inputs.changed(tail=PatternsConfig(patterns=patterns))

    def _search(self, solution: Solution) -> Real:
        """Add sources one by one, and then move each to its best place until none moves."""
        box = self._inputs.equation.grid.box
        trials = [box.points(a, _TRIALS[box.ndim] * n) for a, n in enumerate(self._shape)]
        shares = reduce(np.kron, [self._shares(box, a, each) for a, each in enumerate(trials)])
        variances, vectors = np.linalg.eigh(solution.covariance)
        whiten = (vectors / np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))).T
        columns, target = whiten @ shares, whiten @ solution.values

        def best_beside(others: list[int]) -> int:
            basis = np.linalg.qr(columns[:, others])[0]
            left = columns - basis @ (basis.T @ columns)
            # The ridge keeps two opposite sources from standing together as a dipole.
            return int(np.argmax((target @ left) ** 2 / (left**2 + 1e-3 * columns**2).sum(axis=0)))

        chosen: list[int] = []
        for _ in range(self._count):
            chosen.append(best_beside(chosen))
        for _ in range(_MOST_SWEEPS):
            before = list(chosen)
            for number in range(self._count):
                chosen[number] = best_beside(chosen[:number] + chosen[number + 1 :])
            if chosen == before:
                break
        return np.array([*itertools.product(*trials)])[sorted(chosen)]

    def _shares(self, box: Box, axis: int, places: Real) -> Real:
        """(lattice point, place): along one axis, the lattice's nearest match to each source."""
        side, points = box.sides[axis], box.points(axis, self._shape[axis])

        def overlaps(others: Real, width: float) -> Real:
            gaps = (points[:, None] - others)[..., None] + side * np.arange(-3, 4)
            return np.asarray(
                np.exp(-(gaps**2) / (2 * (self._lattice_width**2 + width**2))).sum(-1)
            )

        gram = overlaps(points, self._lattice_width)
        return np.asarray(np.linalg.lstsq(gram, overlaps(places, self._width), rcond=1e-8)[0])
