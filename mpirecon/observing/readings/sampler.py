"""A model's values at the readings' times, and its means over their windows."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpirecon.numerics.clock import SLACK, Clock
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.stepping import Prognostic
from mpirecon.observing.readings.operator import ReadingOperator

# The two Gauss points on (0, 1), which integrate a cubic exactly.
_GAUSS_POINTS = 0.5 + np.array([-1, 1]) / np.sqrt(12)


class Sampled(NamedTuple):
    """A field that is stepped, its diagonal L, and the row of the sampler's values that it has."""

    prognostic: Prognostic
    linear: Real
    row: int = 0


class ReadingSampler:
    """Fills `values` (row, reading) with H φ, while the fields φ are stepped.

    Within a step, φ is the cubic with its values and slopes at both ends. The slopes are the
    stepper's first and last rates, so this has the stepper's order and evaluates no more rates.

    Call `begin` at step 0, `note_stage` with every evaluation of the rates, and `end_step` after
    each step. Between steps, `values` is all of its state.
    """

    def __init__(self, operator: ReadingOperator, clock: Clock, rows: int = 1) -> None:
        self.operator = operator
        self.values: Real = np.zeros((rows, len(operator.readings)))
        self._times, self._window = operator.readings.times, operator.readings.window
        self._clock = clock
        self._slack = SLACK * clock.step
        self._stage_times: list[float] = []
        self._readings = slice(0)
        self._weights: Real = np.zeros((4, 0))

    def completed(self, index: int) -> int:
        """How many readings have their values when the step `index` is reached."""
        return self._count_until(self._clock.time(index))

    def completing_step(self, reading: int) -> int:
        """The first step at which this reading has its value."""
        steps = range(self._clock.steps)
        return bisect.bisect_right(steps, reading, key=self.completed)

    def begin(self, fields: Sequence[Sampled]) -> None:
        """Forget all values, and take the readings at the start."""
        self.values[...] = 0
        if readings := self.completed(0):
            self._add(fields, [each.prognostic.values for each in fields], slice(readings), 1.0)

    def note_stage(self, t: float, fields: Sequence[Sampled]) -> None:
        """The second stage shows the step's length, while its start and first rate are intact."""
        self._stage_times.append(t)
        if len(self._stage_times) == 2 and t > self._clock.start:
            self._plan(self._stage_times[0], 2 * (t - self._stage_times[0]))
            self._add_end(fields, [each.prognostic.first_rate for each in fields], 0)

    def end_step(self, fields: Sequence[Sampled]) -> None:
        """Call it before anything changes the fields, or uses the stepper's work space."""
        self._stage_times.clear()
        self._add_end(fields, [each.prognostic.rate for each in fields], 2)

    def _count_until(self, t: float) -> int:
        return int(np.searchsorted(self._times, t + self._slack, side="right"))

    def _plan(self, start: float, length: float) -> None:
        """Find the readings that this step bears on, and the weights of φ and ∂t φ at its ends."""
        last = self._count_until(start + length + self._window)
        self._readings = slice(self._count_until(start), last)
        times = self._times[self._readings]
        until = np.where(times > start + length - self._slack, 1.0, (times - start) / length)
        if self._window <= self._slack:
            self._weights = _hermite_weights(until, length)
            return
        opens = np.maximum(times - self._window, self._clock.start)
        since = np.clip((opens - start) / length, 0, 1)
        nodes = (since + point * (until - since) for point in _GAUSS_POINTS)
        mean = sum(_hermite_weights(node, length) for node in nodes) / 2
        self._weights = mean * (until - since) * length / (times - opens)

    def _add_end(self, fields: Sequence[Sampled], rates: Sequence[Complex], first: int) -> None:
        """Add the terms of one end of the step, whose weights start at the row `first`."""
        of_value, of_slope = weights = self._weights[first : first + 2]
        if not weights.any():
            return
        if not of_slope.any():
            self._add(fields, [each.prognostic.values for each in fields], self._readings, of_value)
            return
        is_shared = (weights == weights[:, :1]).all()  # then H is applied once
        for each, rate in zip(fields, rates, strict=True):
            state = each.prognostic.values
            slope = each.linear * state + rate
            if is_shared:
                self._add([each], [of_value[0] * state + of_slope[0] * slope], self._readings, 1.0)
            else:
                terms = self.operator.apply([state, slope], self._readings)
                self.values[each.row, self._readings] += (weights * terms).sum(axis=0)

    def _add(
        self,
        fields: Sequence[Sampled],
        arrays: Sequence[Complex],
        readings: slice,
        weights: Real | float,
    ) -> None:
        rows = [each.row for each in fields]
        self.values[rows, readings] += weights * self.operator.apply(arrays, readings)


def _hermite_weights(s: Real, length: float) -> Real:
    """(4, point): the weights of φ(0), ∂t φ(0), φ(1) and ∂t φ(1), at the shares s of a step."""
    return np.array(
        [
            (1 + 2 * s) * (1 - s) ** 2,
            length * s * (1 - s) ** 2,
            s**2 * (3 - 2 * s),
            length * s**2 * (s - 1),
        ]
    )
