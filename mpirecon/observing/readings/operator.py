"""The observation operator H, from a spectral array to readings at points or over cells."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mpirecon.collectives import sum_over_ranks
from mpirecon.io.readings.readings import Readings, Rows
from mpirecon.numerics.jit import Complex, Integer, Real
from mpirecon.numerics.low_modes import LowModes
from mpirecon.numerics.transform import ONE, Transform
from mpirecon.observing.readings.footprints import Footprints
from mpirecon.observing.readings.sums import DirectSums, GriddedSums, Gridding, Sums

# Up to this many points, direct sums cost about as much as a transform, and exchange nothing.
MOST_DIRECT_NODES = 128
# H B Hᵀ is kept whole for up to this many pairs of a place and a component.
_MOST_KEPT_CHANNELS = 2048
_MOST_WAVES_AT_ONCE = 2**21


class ReadingOperator:
    """H in space: what each reading would be for a given field. Its time is the caller's concern.

    `factors` turn a spectral array into each component that is read: the tracer, or u and v.
    Every method but `channels` must be called by all ranks, and gives them the same numbers.
    """

    def __init__(
        self, transform: Transform, readings: Readings, factors: Sequence[Complex]
    ) -> None:
        self.grid = transform.grid
        self.readings = readings
        self._factors = factors
        self._footprints = Footprints(self.grid, readings.places)
        shared = self._footprints.factor(self.grid.k)
        self._smoothing_factors = [factor * shared for factor in factors]
        self._gridding = Gridding(transform, self._footprints, self._smoothing_factors)
        self._last: tuple[Integer, Sums] | None = None

    def apply(self, fields: Sequence[Complex], rows: Rows) -> Real:
        """(field, reading): H field, for these readings."""
        values = np.zeros((len(fields), len(self.readings.components[rows])))
        for sums, _, component, chosen, positions in self._by_component(rows):
            for field, row in zip(fields, values, strict=True):
                row[chosen] = sums.values(field, component)[positions]
        sum_over_ranks(self.grid.comm, values)
        return values

    def add_adjoint(
        self, weights: Real, rows: Rows, fields: Sequence[Complex], spectrum: Real | Complex = ONE
    ) -> None:
        """fields[i] += spectrum × Hᵀ weights[i], where weights is (field, reading).

        It is the adjoint for the mean of a product over the box, and the plain sum over readings.
        """
        for sums, count, component, chosen, positions in self._by_component(rows):
            for field, row in zip(fields, weights, strict=True):
                at_places = np.bincount(positions, row[chosen], count).astype(float)
                change = sums.adjoint(at_places, component)
                change *= spectrum
                field += change

    def matrix(self, modes: LowModes, rows: Rows) -> Complex:
        """(reading, mode): M, such that H φ = Re(M y) if φ is the vector y of low modes."""
        whole = (np.broadcast_to(factor, self.grid.spectral_shape) for factor in self._factors)
        factors = np.array([modes.gather(factor) for factor in whole])
        parseval = np.where(modes.indices[-1] == 0, 1, 2)
        return self._waves(self.channels(rows), modes.k, factors * parseval)

    def covariance(self, spectrum: Real) -> Callable[[Rows], Real]:
        """A function that gives H B Hᵀ for any readings, where B multiplies modes by `spectrum`.

        Its cost grows with the modes in which the spectrum is above round-off.
        """
        shape = self.grid.spectral_shape
        weights = spectrum * self.grid.parseval_weights()
        counted = np.nonzero(weights > 1e-16 * self.grid.largest(float(weights.max())))
        k = np.array([np.broadcast_to(along, shape)[counted] for along in self.grid.k])
        factors = np.array([np.broadcast_to(factor, shape)[counted] for factor in self._factors])
        factors = factors * np.sqrt(weights[counted])

        def between(channels: Integer) -> Real:
            total = np.zeros((len(channels), len(channels)))
            batch = max(1, _MOST_WAVES_AT_ONCE // max(1, len(channels)))
            for part in (slice(i, i + batch) for i in range(0, k.shape[1], batch)):
                waves = self._waves(channels, list(k[:, part]), factors[:, part]).view(np.float64)
                total += waves @ waves.T
            sum_over_ranks(self.grid.comm, total)
            return total

        count = len(self.readings.places) * len(self._factors)
        if count > min(_MOST_KEPT_CHANNELS, len(self.readings) / 2):
            return lambda rows: between(self.channels(rows))
        whole = between(np.arange(count))
        return lambda rows: whole[np.ix_(self.channels(rows), self.channels(rows))]

    def channels(self, rows: Rows) -> Integer:
        """A number for each reading, which is the same for those of one place and component."""
        readings = self.readings
        return readings.place_numbers[rows] * len(self._factors) + readings.components[rows]

    def _waves(self, channels: Integer, k: Sequence[Real], factors: Complex) -> Complex:
        """(channel, wave): factors[component, wave] × the mean of the wave over the place."""
        places, components = np.divmod(channels, len(self._factors))
        distinct, positions = np.unique(places, return_inverse=True)
        waves = self._footprints.waves(distinct, k)[positions] * factors[components]
        return np.ascontiguousarray(waves)

    def _by_component(self, rows: Rows) -> Iterator[tuple[Sums, int, int, Integer, Integer]]:
        """Sums over some places, and their count; a component, its readings, and their places."""
        numbers, components = self.readings.place_numbers[rows], self.readings.components[rows]
        if len(numbers) == 0:
            return
        if len(self.readings.places) <= MOST_DIRECT_NODES:
            # Sums over all of them serve every time, whichever sensors drop out.
            distinct, positions = np.arange(len(self.readings.places)), numbers
        else:
            distinct, positions = np.unique(numbers, return_inverse=True)
        sums = self._sums(distinct)
        for component in range(len(self._factors)):
            if len(chosen := np.flatnonzero(components == component)):
                yield sums, len(distinct), component, chosen, positions[chosen]

    def _sums(self, numbers: Integer) -> Sums:
        if self._last is None or not np.array_equal(self._last[0], numbers):
            sums: Sums = GriddedSums(self._gridding, numbers)
            if self._footprints.node_count(numbers[: MOST_DIRECT_NODES + 1]) <= MOST_DIRECT_NODES:
                sums = DirectSums(self.grid, self._footprints, numbers, self._smoothing_factors)
            self._last = numbers, sums
        return self._last[1]
