"""Plumes as sums of round Gaussian puffs: rough, but quick, and with exact derivatives."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpirecon.estimators.region.wind_prior import WindErrors
from mpirecon.io.readings.readings import Readings
from mpirecon.models.region.region import Region
from mpirecon.models.region.sources import PlaneSource
from mpirecon.models.region.trajectories import carried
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
    heights: Real  # NaN for one that has none


class Probes(NamedTuple):
    """Where and when each reading is taken, in order of time."""

    times: Real
    points: Complex
    heights: Real | None
    variances: Real  # of its footprint, along one axis
    earliest: Real  # when the oldest tracer that it can see was emitted


def blobs_of(sources: Sequence[PlaneSource]) -> Blobs:
    """A few for each source."""
    lumps = [source.lumps() for source in sources]
    numbers = np.repeat(np.arange(len(sources)), [len(shares) for _, _, shares in lumps])
    centers, widths, shares = map(np.concatenate, zip(*lumps, strict=True))
    heights = np.array([[*source.center, np.nan][2] for source in sources])
    return Blobs(numbers, centers @ [1, 1j], widths, shares, heights[numbers])


def probes_of(readings: Readings, region: Region) -> Probes:
    """A mean over time is taken in the middle of its window."""
    places, numbers = readings.places, readings.place_numbers
    times, centers = readings.times - readings.window / 2, places.centers[numbers]
    variances = np.zeros(len(places))
    if places.corners is not None:
        variances = places.corners.var(axis=1).mean(axis=1) / 3
    heights = centers[:, 2] if centers.shape[1] == 3 else None
    earliest = np.maximum(region.residence.earliest(times), region.spans[0, 0])
    return Probes(times, centers[:, 0] + 1j * centers[:, 1], heights, variances[numbers], earliest)


class Puffs:
    """The puffs that exist at the times of the readings, for sources of unit rate.

    A puff of age τ has the mass exp(−decay τ) dτ, and along each axis the variance
    width² + 2κτ + (blur × error × τ)².
    """

    def __init__(
        self,
        blobs: Blobs,
        probes: Probes,
        region: Region,
        coefficients: tuple[float, float, float],
        errors: WindErrors,
        blur: float,
    ) -> None:
        """`coefficients` are the diffusivity, the decay and the factor on the wind."""
        self._probes, self._region, self._errors, self.blur = probes, region, errors, blur
        self._diffusivity, decay, self._wind_factor = coefficients
        speed = region.coarse_wind.rms_speed + errors.error
        times, first_rows = _distinct_times(probes.times, blobs.widths.min() / speed / 4)
        oldest = times - probes.earliest[first_rows[:-1]]
        growth = self._diffusivity, blur * errors.error
        edges = [_ages(width, growth, speed, max(1.0, oldest.max())) for width in blobs.widths]
        blob = np.repeat(np.arange(len(edges)), [len(each) - 1 for each in edges])
        young, old = (np.concatenate([e[part] for e in edges]) for part in (np.s_[:-1], np.s_[1:]))
        time, kind = np.nonzero(young < oldest[:, None])
        young, old, blob = young[kind], np.minimum(old[kind], oldest[time]), blob[kind]

        self.sources, self._ages = blobs.sources[blob], (young + old) / 2
        self.released = times[time] - self._ages
        self.masses = blobs.shares[blob] * (old - young) * np.exp(-decay * self._ages)
        self._first_variances = blobs.widths[blob] ** 2 + (growth[1] * self._ages) ** 2
        self._origins, self._heights = blobs.centers[blob], blobs.heights[blob]
        self._rows = first_rows[time], first_rows[time + 1]
        self._moves = errors.displacements(self.sources, self.released, times[time])

    def at(self, theta: Real) -> "Plumes":
        """The plumes with the errors θ."""
        probes, centers = self._probes, self._centers(theta)
        factors = self._errors.diffusivity_factors(theta)[self.sources]
        grown = 2 * self._diffusivity * factors * self._ages
        variances = self._first_variances + grown
        arguments = (centers, variances + probes.variances.mean(), *self._rows, probes.points)
        starts = np.zeros(len(centers) + 1, np.int64)
        _find_neighbours(*arguments, starts, starts[:0])
        _find_neighbours(*arguments, starts, rows := np.empty(starts[-1], np.int64))

        puff = np.repeat(np.arange(len(centers)), np.diff(starts))
        apart, variance = (
            probes.points[rows] - centers[puff],
            variances[puff] + probes.variances[rows],
        )
        exponent = (apart.real**2 + apart.imag**2) / (2 * variance)
        masses = self.masses * np.exp(-self._moves @ self._errors.losses(theta).ravel())
        values = masses[puff] * np.exp(-exponent) / (2 * math.pi * variance)
        widening = exponent - 1
        if probes.heights is not None:
            profile, stretching = self._profile(probes.heights[rows], self._heights[puff], variance)
            values, widening = values * profile, widening + stretching

        def matrix(entries: Real) -> sparse.csc_array:
            return sparse.csc_array((entries, rows, starts), (len(probes.times), len(centers)))

        slope = values / variance
        by_history = matrix(slope * apart.real), matrix(slope * apart.imag), matrix(-values)
        by_factor = matrix(slope * widening * grown[puff])
        summing = sparse.csr_array(
            (np.ones(len(centers)), (np.arange(len(centers)), self.sources)),
            (len(centers), self._errors.sources),
        )
        return Plumes(
            (matrix(values) @ summing).toarray(), by_history, by_factor, self._moves, summing
        )

    def _centers(self, theta: Real) -> Complex:
        def velocity(points: Complex, t: Real) -> Complex:
            given = self._wind_factor * self._region.coarse_wind(points, t)
            return given + self._errors.offsets_at(theta, self.sources, t)

        centers, step = self._origins, self._ages / _TRAJECTORY_STEPS
        for number in range(_TRAJECTORY_STEPS):
            centers = carried(velocity, centers, self.released + number * step, step)
        return centers

    def _profile(self, heights: Real, origins: Real, variances: Real) -> tuple[Real, Real]:
        """A Gaussian in z with its image, and its logarithm's slope in the variance's."""
        ground = self._region.area.bounds[2][0]
        origins = np.nan_to_num(origins, nan=ground)
        exponents = (
            np.array([heights - origins, heights + origins - 2 * ground]) ** 2 / 2 / variances
        )
        terms = np.exp(-np.minimum(exponents, 200))
        total = terms.sum(axis=0)
        return total / np.sqrt(2 * math.pi * variances), (terms * exponents).sum(0) / total - 0.5


class Plumes(NamedTuple):
    """Each source's part in each reading, (reading, source), and each puff's derivatives.

    by_history, by_factor: (reading, puff), by the integrals over its life of u, v and the loss,
        and by the logarithm of its diffusivity.
    moves: (puff, source × knot), each knot's part in those integrals.
    summing: (puff, source), whose it is.
    """

    columns: Real
    by_history: tuple[sparse.csc_array, ...]
    by_factor: sparse.csc_array
    moves: sparse.csr_array
    summing: sparse.csr_array

    def jacobian(self, rates: Real) -> sparse.csc_array:
        """(reading, θ): the derivative of all plumes' sum, at these rates of the sources."""
        of_puffs = (self.summing @ rates)[:, None]
        moves, summing = (each.multiply(of_puffs).tocsc() for each in (self.moves, self.summing))
        return sparse.hstack(
            [*(d @ moves for d in self.by_history), self.by_factor @ summing], "csc"
        )


def _distinct_times(times: Real, shortest: float) -> tuple[Real, Integer]:
    """The times at which puffs are made, and the first row of each, with the end."""
    while True:
        firsts = np.unique(np.floor((times - times[0]) / shortest), return_index=True)[1]
        if len(firsts) <= _MOST_TIMES:
            first_rows = np.r_[firsts, len(times)]
            return np.add.reduceat(times, firsts) / np.diff(first_rows), first_rows
        shortest *= 2


def _ages(width: float, growth: tuple[float, float], speed: float, oldest: float) -> Real:
    """The edges of the puffs' ranges of age, which lengthen as diffusivity and blur widen them."""
    edges, (diffusivity, blur) = [0.0], growth
    while (age := edges[-1]) < oldest:
        step = _SPACING * math.sqrt(width**2 + diffusivity * age + (blur * age) ** 2) / speed
        edges.append(age + float(np.clip(step, oldest / _MOST_AGES, oldest / 8)))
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
