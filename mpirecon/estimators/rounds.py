"""Rounds of readings, in each of which every sensor or pixel is read about once."""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from mpirecon.errors import BadInput
from mpirecon.estimators.ridge import RidgeFit
from mpirecon.io.readings.readings import Readings
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes, real_count
from mpirecon.observing.readings.sampler import ReadingSampler

# The ridge for each place that is read, on modes whose mean square is 1.
_RIDGE = 0.05
# A round ends before a reading that is this share of the usual interval after its first.
_SPAN = 0.75
# The shares of the modes that a round must show, and should show.
_LEAST_SEEN, _ENOUGH_SEEN = 0.6, 0.82
# Up to this many readings times modes, the fit is a matrix. Beyond, it takes so many iterations.
_MOST_ENTRIES, _ITERATIONS = 2_000_000, 12
_FEWEST_ROUNDS = 10


class Rounds:
    """When each round ends, and the low modes that best explain its misfits."""

    def __init__(
        self, sampler: ReadingSampler, modes: LowModes, weights: Real, clock: Clock
    ) -> None:
        """`weights` give the mean square of a vector of the modes."""
        self._operator, self._modes, self._sizes = sampler.operator, modes, weights**-0.5
        readings = self._operator.readings
        self._ridge = _RIDGE / len(readings.variables)
        self._matrix = RidgeFit(self._operator, modes, self._sizes, lambda g: self._ridge * len(g))
        self._rounds: dict[int, tuple[slice, float | None]] = {}
        span = _SPAN * max(_usual_interval(readings), readings.window)
        first, before = 0, None
        while first < len(readings):
            last = max(
                first, int(np.searchsorted(readings.times, readings.times[first] + span)) - 1
            )
            index = sampler.completing_step(last)
            rows, t = slice(first, max(last + 1, sampler.completed(index))), clock.time(index)
            # A last round that is cut short would be taken for a whole one.
            if before is None or rows.stop < len(readings) or t - before >= span:
                self._rounds[index] = rows, None if before is None else t - before
            first, before = rows.stop, t

    def ending_at(self, index: int) -> tuple[slice, float | None] | None:
        """The readings of the round that ends at this step, and the time since the last, if any."""
        return self._rounds.get(index)

    def fit(self, rows: slice, misfits: Real) -> Complex:
        """The vector d of low modes that minimises ‖H d − misfits‖² + ridge × its mean square."""
        if len(misfits) * self._modes.count <= _MOST_ENTRIES:
            gain = self._matrix.gain(np.arange(rows.start, rows.stop))
            return np.asarray(misfits @ gain.view(np.float64)).view(np.complex128)
        size, ridge = 2 * self._modes.count, self._ridge * len(misfits)

        def normal(x: Real) -> Real:
            return self._transposed(rows, self._applied(rows, x)) + ridge * x

        # All ranks take the same number of iterations, whatever their round-off.
        system = LinearOperator((size, size), normal, dtype=float)
        x = cg(system, self._transposed(rows, misfits), rtol=1e-30, maxiter=_ITERATIONS)[0]
        return np.asarray(x.view(np.complex128) * self._sizes)

    def check_density(self) -> list[str]:
        """Refuse readings that are too few for N, or warn if they are barely enough."""
        if len(self._rounds) < _FEWEST_ROUNDS:
            raise BadInput(
                f"Nudging needs at least {_FEWEST_ROUNDS} rounds of readings, and the data have "
                f'{len(self._rounds)}. Use a longer record, or method.name = "fit".'
            )
        by_size = sorted(
            (rows for rows, _ in self._rounds.values()), key=lambda r: r.stop - r.start
        )
        rows, modes = by_size[len(by_size) // 2], self._modes
        count, numbers = rows.stop - rows.start, real_count(modes.grid.box, modes.radius)
        numbers += len(self._operator.readings.variables) - 1  # a mean velocity is two numbers
        seen = modes.grid.comm.bcast(self._numbers_seen(rows)) / numbers
        state = (
            f"a round of {count:,} readings shows {seen:.0%} of the {numbers:,} numbers that "
            f"observations.modes = {modes.radius} stands for"
        )
        advice = 'Lower observations.modes, or use method.name = "fit", which needs far fewer.'
        if seen < _LEAST_SEEN:
            raise BadInput(
                f"The readings are too few for Nudging, or too uneven: {state}. {advice}"
            )
        warning = f"The readings are barely enough for Nudging: {state}. {advice}"
        return [warning] if seen < _ENOUGH_SEEN else []

    def _numbers_seen(self, rows: slice) -> float:
        """The trace of the map from modes to their fit. For many, it is Hutchinson's estimate."""
        if (rows.stop - rows.start) * self._modes.count <= _MOST_ENTRIES:
            gain = self._matrix.gain(np.arange(rows.start, rows.stop))
            return float((self._operator.matrix(self._modes, rows) * gain).real.sum())
        signs = np.random.default_rng(0).choice([-1.0, 1.0], rows.stop - rows.start)
        return float(signs @ self._applied(rows, (self.fit(rows, signs) / self._sizes).view(float)))

    def _applied(self, rows: slice, x: Real) -> Real:
        field = self._modes.grid.spectral()
        self._modes.add(np.ascontiguousarray(x).view(np.complex128) * self._sizes, field)
        return np.asarray(self._operator.apply([field], rows)[0])

    def _transposed(self, rows: slice, misfits: Real) -> Real:
        field, modes = self._modes.grid.spectral(), self._modes
        self._operator.add_adjoint(misfits[None], rows, [field])
        parseval = np.where(modes.indices[-1] == 0, 1, 2)
        return np.asarray(modes.gather(field) * parseval * self._sizes).view(np.float64)


def _usual_interval(readings: Readings) -> float:
    """The median time between two images, or between two readings of one sensor."""
    if readings.image_numbers is not None:
        gaps = np.diff(readings.times[np.unique(readings.image_numbers, return_index=True)[1]])
    else:
        assert readings.sensor_numbers is not None
        order = np.lexsort((readings.times, readings.sensor_numbers, readings.components))
        gaps = np.diff(readings.times[order])
    return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else math.inf
