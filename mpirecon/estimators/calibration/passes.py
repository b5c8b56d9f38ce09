"""One pass of a calibration, and what follows from it."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.estimators.calibration.members import Members
from mpirecon.estimators.calibration.sums import SPANS, ResidualSums
from mpirecon.estimators.estimator import EstimatorInputs
from mpirecon.estimators.gauss_newton import is_last_step
from mpirecon.estimators.iteration import Iteration
from mpirecon.estimators.unknowns import UnknownVector
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.position import Position
from mpirecon.numerics.jit import Real
from mpirecon.observing.observation import ModeFeed
from mpirecon.parallel import on_root

if TYPE_CHECKING:
    from mpirecon.estimators.calibration.config import CalibratedConfig

_MOST_SAMPLES = 800
_PREFIX = "calibration/"


class Coefficients(NamedTuple):
    """What the passes have found.

    moving: (unknown,), the last step in shares of its reach, if the iteration was cut off.
    amplitudes, centers: the variances that their errors add to the strengths and the places.
    """

    values: Real
    covariance: Real
    moving: Real
    amplitudes: Real
    centers: Real

    def arrays(self) -> dict[str, ArrayLike]:
        """For a checkpoint."""
        return {_PREFIX + name: value for name, value in self._asdict().items()}

    @classmethod
    def restored(cls, arrays: Arrays) -> Self | None:
        """From what `arrays` gave, if a checkpoint has that."""
        if _PREFIX + "values" not in arrays:
            return None
        return cls(*(arrays[_PREFIX + name] for name in cls._fields))


class CalibrationPass(Members):
    """The method at one iteration's values, and with each of them a little changed."""

    def __init__(
        self,
        config: "CalibratedConfig",
        inputs: EstimatorInputs,
        unknowns: UnknownVector,
        iteration: Iteration,
    ) -> None:
        values, precision = iteration.values, inputs.equation.grid.precision
        moved, differences = zip(
            *(unknowns.moved(values, i, precision) for i in range(len(values))), strict=True
        )
        inputs = _unsmoothed(inputs)
        super().__init__(config, inputs, [unknowns.named(each) for each in (values, *moved)])
        self._iteration, self._unknowns, self._clock = iteration, unknowns, inputs.clock
        self._differences = np.array(differences)
        self._modes = modes = self.estimators[0].modes
        self._sums = ResidualSums(modes, modes.gather(inputs.equation.force_weights).real, unknowns)
        self._skips_end = config.needs_rate and self.estimators[0].is_noisy
        self._stride = math.ceil(self._clock.steps / _MOST_SAMPLES)

    def arrive(self, position: Position, t: float) -> None:
        super().arrive(position, t)
        if position.index > 0 and position.index % self._stride == 0:
            columns = np.array([each.contradiction(t) for each in self.estimators])
            columns[1:] = (columns[1:] - columns[0]) / self._differences[:, None, None]
            self._sums.add(columns)
            span, following = (
                (index * SPANS - 1) // self._clock.steps
                for index in (position.index, position.index + self._stride)
            )
            # At the end of the record, the noise in an unsmoothed ∂t y is many times the usual.
            if following > span and not (self._skips_end and span == SPANS - 1):
                self._sums.end_span(span)

    def conclude(self) -> tuple[Iteration, Coefficients | None]:
        """The next phase, and the result if there is one. All ranks call it, and get the same."""
        iteration, unknowns, first = self._iteration, self._unknowns, self.estimators[0]
        end, comm = self._clock.end, self._modes.grid.comm
        seen = first.observe(end)
        force, is_noisy = first.force_scale(first.observed_force(end, seen), seen.y), first.is_noisy
        found = on_root(comm, lambda: self._sums.solve(iteration.values, force, is_noisy))
        step = found.values - iteration.values
        is_done = is_last_step(step, found.covariance, unknowns)
        if not (is_done or iteration.is_last_allowed):
            if iteration.is_setback(found.residuals, found.weights):
                return iteration.halved(), None
            return iteration.onward(found.values, found.residuals), None
        moving = np.abs(step / unknowns.reach)[: len(step) * (not is_done)]
        result = Coefficients(
            found.values, found.covariance, moving, *self._variances(found.covariance)
        )
        return Iteration(found.values, iteration.number + 1), result

    def arrays(self) -> dict[str, ArrayLike]:
        return {**super().arrays(), **self._sums.arrays()}

    def restore(self, position: Position, arrays: Arrays) -> None:
        super().restore(position, arrays)
        self._sums.restore(arrays)

    def _variances(self, covariance: Real) -> list[Real]:
        """Of the last strengths and places, in the order of a result."""
        results = []
        for each in self.estimators:
            estimate = each.estimate(self._clock.end)
            row = {name: np.array([value]) for name, value in estimate.row.items()}
            results.append(each.datasets(row, estimate))
        variances = []
        for name in ("amplitudes", "centers"):
            values = np.array([each[name].values if name in each else [] for each in results])
            slopes = np.moveaxis(values[1:] - values[0], 0, -1) / self._differences
            variances.append((slopes @ covariance * slopes).sum(axis=-1))
        return variances


def _unsmoothed(inputs: EstimatorInputs) -> EstimatorInputs:
    """Smoothing damps the data a little, which would pass for diffusion however long the record."""
    feed = inputs.feed
    if not (isinstance(feed, ModeFeed) and feed.interpolate):
        return inputs
    return replace(inputs, feed=feed._replace(observe=feed.interpolate))
