"""Plumes as sums of round Gaussian puffs: rough, but quick, and with exact derivatives."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpirecon.estimators.region.wind_prior import WindErrors
from mpirecon.models.region.trajectories import CoarseWind, carried
from mpirecon.numerics.jit import Complex, Complex1, Integer, Real, Real1, Start1, kernel

# Puffs follow each other at this many of their widths, and are cut off at this many.
_SPACING, _REACH = 1.2, 4.0
_TRAJECTORY_STEPS = 12
_MOST_TIMES, _MOST_AGES = 2000, 400


class Blobs(NamedTuple):
    """The Gaussians that stand for the sources. A source's shares sum to 1."""

    sources: Integer
    centers: Complex
    widths: Real
    shares: Real


class Probes(NamedTuple):
    """Where and when each reading is taken, in order of time."""

    times: Real
    points: Complex
    variances: Real  # of its footprint, along one axis
    earliest: Real  # when the oldest tracer that it can see was emitted


class Puffs:
    """The puffs that exist at the times of the readings, for sources of unit rate.

    They are carried by the wind with the errors θ₀, and move linearly with θ − θ₀. A puff of age τ
    has the variance width² + 2κτ along each axis, and the mass exp(−decay τ) dτ.
    """

    def __init__(
        self,
        blobs: Blobs,
        probes: Probes,
        wind: CoarseWind,
        coefficients: tuple[float, float],
        errors: WindErrors,
        theta: Real,
    ) -> None:
        """`coefficients` are the diffusivity and the decay."""
        self._probes, self._errors, self._theta = probes, errors, theta
        self._diffusivity, decay = coefficients
        times, first_rows = _distinct_times(probes.times)
        oldest = times - probes.earliest[first_rows[:-1]]
        speed = wind.rms_speed + errors.error
        edges = [_ages(w, self._diffusivity, speed, oldest.max()) for w in blobs.widths]
        blob = np.repeat(np.arange(len(edges)), [len(each) - 1 for each in edges])
        young, old = (np.concatenate([e[part] for e in edges]) for part in (np.s_[:-1], np.s_[1:]))
        time, kind = np.nonzero(young < oldest[:, None])
        young, old, blob = young[kind], np.minimum(old[kind], oldest[time]), blob[kind]

        self.sources, self._ages = blobs.sources[blob], (young + old) / 2
        self.released = times[time] - self._ages
        self._masses = blobs.shares[blob] * (old - young) * np.exp(-decay * self._ages)
        self._first_variances = blobs.widths[blob] ** 2
        self._first_rows, self._last_rows = first_rows[time], first_rows[time + 1]
        self._shear_times = _shear_time(times, times[time]) - _shear_time(times, self.released)
        self._moves = errors.displacements(self.sources, self.released, times[time])

        self._origins, self._wind = blobs.centers[blob], wind
        self._ramps = errors.ramps(times[np.searchsorted(times, self.released)] - self.released)

    def _centers(self, theta: Real) -> Complex:
        def velocity(points: Complex, t: Real) -> Complex:
            return self._wind(points, t) + self._errors.offsets_at(theta, self.sources, t)

        centers, step = self._origins, self._ages / _TRAJECTORY_STEPS
        for number in range(_TRAJECTORY_STEPS):
            centers = carried(velocity, centers, self.released + number * step, step)
        return centers

    def at(self, theta: Real, blur: float = 0.0) -> "Plumes":
        """The plumes with the errors θ, each puff widened by `blur` × its age."""
        errors, probes = self._errors, self._probes
        centers = self._centers(theta)
        masses = self._masses * np.exp((self._ramps * errors.fadings(theta).T[self.sources]).sum(1))
        grown = 2 * self._diffusivity * errors.diffusivity_factors(theta)[self.sources] * self._ages
        sheared = errors.shears(theta)[self.sources] ** 2 * self._shear_times
        variances = self._first_variances + grown + sheared + (blur * self._ages) ** 2
        arguments = (centers, variances, self._first_rows, self._last_rows, probes.points)
        starts = np.zeros(len(centers) + 1, np.int64)
        _find_neighbours(*arguments, starts, starts[:0])
        _find_neighbours(*arguments, starts, rows := np.empty(starts[-1], np.int64))

        puff = np.repeat(np.arange(len(centers)), np.diff(starts))
        apart, variance = probes.points[rows] - centers[puff], variances[puff] + probes.variances[rows]
        exponent = (apart.real**2 + apart.imag**2) / (2 * variance)
        values = masses[puff] * np.exp(-exponent) / (2 * math.pi * variance)

        def matrix(entries: Real) -> sparse.csc_array:
            return sparse.csc_array((entries, rows, starts), (len(probes.times), len(centers)))

        slope = values / variance
        return Plumes(
            matrix(values),
            (matrix(slope * apart.real), matrix(slope * apart.imag)),
            matrix(slope * (exponent - 1)),
            (grown, 2 * sheared),
            self._moves,
            self._ramps,
            self.sources,
        )


class Plumes(NamedTuple):
    """Each puff's part in each reading, (reading, puff), and its derivatives."""

    values: sparse.csc_array
    by_center: tuple[sparse.csc_array, sparse.csc_array]
    by_variance: sparse.csc_array
    growths: tuple[Real, Real]  # of each puff's variance, by the logarithms of diffusivity and shear
    moves: sparse.csr_array
    ramps: Real
    sources: Integer

    def of_sources(self, rates: Real) -> sparse.csc_array:
        """(reading, source), where each puff was emitted at its entry of `rates`."""
        return self.values @ self._summing(rates)

    def jacobian(self, rates: Real) -> sparse.csc_array:
        """The derivative of all plumes' sum by θ, where each puff was emitted at its rate."""
        moves = self.moves.multiply(rates[:, None]).tocsc()
        spreading = [self.by_variance @ self._summing(rates * each) for each in self.growths]
        return sparse.hstack([*(each @ moves for each in self.by_center), *spreading, *(self.of_sources(rates * r) for r in self.ramps.T)], "csc")

    def _summing(self, rates: Real) -> sparse.csc_array:
        return sparse.csc_array((rates, (np.arange(len(rates)), self.sources)))


def _distinct_times(times: Real) -> tuple[Real, Integer]:
    """The times at which puffs are made, and the first row of each, with the end."""
    slots = np.floor((times - times[0]) / (np.ptp(times) or 1) * _MOST_TIMES)
    first_rows = np.r_[np.unique(slots, return_index=True)[1], len(times)]
    return np.add.reduceat(times, first_rows[:-1]) / np.diff(first_rows), first_rows


def _shear_time(times: Real, t: Real) -> Real:
    """∫ 2 (time of the next reading − t) dt. It grows by τ² in the time τ before a reading."""
    following = np.minimum(np.searchsorted(times, t), len(times) - 1)
    return np.asarray(np.cumsum(np.r_[0, np.diff(times) ** 2])[following] - (times[following] - t) ** 2)


def _ages(width: float, diffusivity: float, speed: float, oldest: float) -> Real:
    """The edges of the puffs' ranges of age, which lengthen as the puffs grow."""
    edges = [0.0]
    while edges[-1] < oldest:
        step = _SPACING * math.sqrt(width**2 + diffusivity * edges[-1]) / speed
        edges.append(edges[-1] + float(np.clip(step, oldest / _MOST_AGES, oldest / 8)))
    return np.array(edges)


@kernel
def _find_neighbours(
    centers: Complex1,
    variances: Real1,
    first_rows: Start1,
    last_rows: Start1,
    points: Complex1,
    starts: Start1,
    rows: Start1,
) -> None:
    """List in `rows` the readings within reach of each puff. If it is empty, just count them."""
    for puff in range(centers.size):
        found, reach = starts[puff], _REACH**2 * variances[puff]
        for row in range(first_rows[puff], last_rows[puff]):
            apart = points[row] - centers[puff]
            if apart.real**2 + apart.imag**2 < reach:
                if rows.size:
                    rows[found] = row
                found += 1
        starts[puff + 1] = found
