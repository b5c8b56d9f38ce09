"""A velocity from files, made periodic and divergence-free on the model's grid."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpirecon.io.inputs.fourier import spectra
from mpirecon.io.inputs.series import Series
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.box import AXES
from mpirecon.numerics.interpolation import SAMPLES, left_out, weights, window
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.transform import Transform

# A tapered axis falls to zero over this share of its length, at each end.
TAPER_WIDTH = 0.1


class Changes(NamedTuple):
    """Each is the rms of a change over that of the field before it, in the first snapshot."""

    taper: float
    grid: float
    divergence: float
    left_out: float = 0.0  # the error in predicting one snapshot from its neighbours


class StoredVelocity(Velocity):
    """It holds the spectra of the snapshots around one time, and interpolates between them."""

    def __init__(
        self,
        series: Series,
        transform: Transform,
        factors: Sequence[float],
        tapered: Sequence[str],
        start: float,
    ) -> None:
        super().__init__(grid := transform.grid)
        self._series, self._transform, self._times = series, transform, series.times
        self._factors = np.reshape(factors, (-1, *[1] * grid.ndim))
        self._tapered = [AXES.index(name) for name in set(tapered)]
        self._values, self._time = grid.physical(grid.ndim), math.nan
        self._modes, count = grid.spectral(), 1

        first = window(self._times, start, SAMPLES + 1)
        modes, self.changes = self._read(first[0])
        self.signature = sum(map(grid.signature, modes))
        if len(first) > 1:
            self.interval = float(np.median(np.diff(self._times)))
            count = min(len(first), self._best_count(first, modes) if len(first) > 2 else 2)
        # Snapshot n is held in place n % count, as (component, place, real and imaginary parts).
        self._mixed = self._modes.reshape(-1).view(self._values.dtype)
        self._held = np.empty((grid.ndim, count, self._mixed.size), self._mixed.dtype)
        self._numbers = [-1] * count
        self._hold(first[0], modes)

    def rows(self, t: float) -> Real:
        t = t if len(self._times) > 1 else self._times[0]
        if t != self._time:
            needed = window(self._times, t, count := len(self._numbers))
            for number in needed:
                if number not in self._numbers:
                    self._hold(number, self._read(number)[0])
            shares = np.roll(weights(self._times[needed], t)[0], needed[0] % count)
            for held, values in zip(self._held, self._values, strict=True):
                np.dot(shares.astype(held.dtype), held, out=self._mixed)
                self._transform.to_physical(self._modes, values)
            self._time, self.version = t, self.version + 1
        return self._values.reshape(self._grid.ndim, -1, self._grid.shape[-1])

    def _hold(self, number: int, modes: Complex) -> None:
        place = number % len(self._numbers)
        self._held[:, place].view(self._modes.dtype)[...] = modes.reshape(len(modes), -1)
        self._numbers[place] = number

    def _best_count(self, numbers: range, first: Complex) -> int:
        """The number of snapshots to interpolate through, by how well they predict one left out.

        A high order overshoots between snapshots that are as far apart as monthly means.
        """
        middle, counts = numbers[len(numbers) // 2], (SAMPLES, 4, 2)
        shares = [dict(zip(*left_out(self._times, middle, n), strict=True)) for n in counts]
        misses = np.array([-self._read(middle)[0]] * len(counts))
        size = self._norm(misses[0])
        for number in sorted(set().union(*shares)):
            modes = first if number == numbers[0] else self._read(number)[0]
            for miss, own in zip(misses, shares, strict=True):
                miss += own.get(number, 0.0) * modes
        errors = [self._norm(miss) for miss in misses]
        self.changes = self.changes._replace(left_out=min(errors) / (size or 1))
        return counts[int(np.argmin(errors))]

    def _read(self, number: int) -> tuple[Complex, Changes]:
        grid, shape, sums = self._grid, self._series.shape, np.zeros(3)

        def scale_and_taper(values: Real, part: Sequence[slice]) -> None:
            values *= self._factors
            ramps = [_ramp(shape[a], a in self._tapered)[each] for a, each in enumerate(part)]
            kept = math.prod(np.ix_(*ramps)) * values
            sums[:] = [np.vdot(each, each) for each in (values, values - kept, kept)]
            values[...] = kept

        modes = spectra(self._series, number, grid, scale_and_taper)
        given, removed, tapered = np.sqrt(grid.comm.allreduce(sums) / math.prod(shape))
        on_grid = self._norm(modes)
        if any(axis.is_spectral for axis in self._series.axes):  # the sums are not of values
            tapered = on_grid
        along_k = sum(k * each for k, each in zip(grid.k, modes, strict=True))
        k_squared = grid.k_squared()
        gradient: Complex = np.array(
            [k * along_k / np.where(k_squared, k_squared, 1) for k in grid.k]
        )
        return modes - gradient, Changes(
            float(removed / (given or 1)),
            math.sqrt(max(0, tapered**2 - on_grid**2)) / float(tapered or 1),
            self._norm(gradient) / (on_grid or 1),
        )

    def _norm(self, modes: Complex) -> float:
        parseval = self._grid.parseval_weights()
        return math.hypot(*(self._grid.norm(each, parseval) for each in modes))


def _ramp(size: int, is_tapered: bool) -> Real:
    from_end = np.minimum(np.arange(size), size - np.arange(size)) / (TAPER_WIDTH * size)
    return np.sin(np.pi / 2 * np.minimum(from_end, 1)) ** 2 if is_tapered else np.ones(size)
