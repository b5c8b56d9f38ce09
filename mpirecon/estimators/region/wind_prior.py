"""The unknown errors of the wind, and what is believed of them before the data are seen."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import linalg, sparse

from mpirecon.errors import BadInput
from mpirecon.models.region.region import Region
from mpirecon.numerics.jit import Complex, Integer, Real

# Knots are thinned to give about this many unknowns. Two for each span are always left.
_USUAL_UNKNOWNS, _MOST_UNKNOWNS = 1600, 2500

# The share of the error's variance that lasts: half a fixed vector, half a factor and a turn.
_LASTING = 0.4
# The rest is forgotten over this time, in seconds.
_MEMORY = 3 * 3600.0
# This share of it is common to sources at one place, and falls off over this distance, in metres.
_SHARED, _REACH = 0.7, 100e3
# Shear and eddies that the wind leaves out spread a plume: each one's diffusivity has an unknown
# factor, whose logarithm has this standard deviation.
_DIFFUSIVITY_SPREAD = 0.7
# Layers with other winds take tracer out of a plume, or back, at the error over about this length.
_LOSS_LENGTH = 25e3
# A wind under this share of the error is a calm.
_CALM = 0.5
_KNOTS_PER_MEMORY, _KNOTS_PER_CROSSING = 3, 2


class WindErrors:
    """Each source's plume is carried by the given wind plus an offset of its own.

    An offset is uniform in space and linear in time between knots. That can bend and stretch a
    plume in any way along its length, so it stands for errors in space too.

    Each plume also has a rate of loss, of either sign, and a factor on its diffusivity. They stand
    for shear, which one layer cannot have.

    A vector θ holds the offsets u (source, knot), then v and the losses likewise, then the
    logarithms of the factors. Its prior is normal about 0, with `precision`.
    """

    def __init__(self, region: Region) -> None:
        centers = np.array([complex(*source.center[:2]) for source in region.sources])
        wind, spans, size = region.coarse_wind, region.spans, region.area.size
        self.error = error = region.wind_error
        self.sources = len(centers)
        spacing = min(
            _MEMORY / _KNOTS_PER_MEMORY, size / (wind.rms_speed + error) / _KNOTS_PER_CROSSING
        )
        lengths = spans[:, 1] - spans[:, 0]
        spacing = max(spacing, 3 * self.sources * lengths.sum() / _USUAL_UNKNOWNS)
        counts = np.ceil(lengths / spacing).astype(int) + 1
        self.knots = np.concatenate(
            [np.linspace(s[0], s[1], n) for s, n in zip(spans, counts, strict=True)]
        )
        self.offset_count = 2 * self.sources * len(self.knots)
        self.knot_unknowns = 3 * self.sources * len(self.knots)
        self.size = self.knot_unknowns + self.sources
        if self.size > _MOST_UNKNOWNS:
            raise BadInput(
                f"velocity.error brings {self.size:,} unknowns, for {self.sources} sources in "
                f"{len(spans)} spans of time, and the limit is {_MOST_UNKNOWNS:,}. Run fewer "
                "overpasses together, or merge some sources."
            )
        # (source × knot,): the given wind at each source.
        self.given = wind(np.repeat(centers, len(self.knots)), np.tile(self.knots, self.sources))
        losses = _LASTING + (1 - _LASTING) * self._remembered()
        self.precision: Real = linalg.block_diag(
            linalg.inv(self._correlation(centers)) / error**2,
            np.kron(np.eye(self.sources), linalg.inv(losses)) * (_LOSS_LENGTH / error) ** 2,
            np.eye(self.sources) / _DIFFUSIVITY_SPREAD**2,
        )

    def offsets(self, theta: Real) -> Complex:
        """u + iv, as (source, knot)."""
        u, v = theta[: self.offset_count].reshape(2, self.sources, -1)
        return np.asarray(u + 1j * v)

    def in_time(self, theta: Real) -> Callable[[float], Real]:
        """From a time to each source's u, v and rate of loss, as (3, source)."""
        values = theta[: self.knot_unknowns].reshape(3, self.sources, -1)
        numbers = np.arange(len(self.knots))

        @lru_cache(1)
        def at(t: float) -> Real:
            shares = np.maximum(0, 1 - abs(np.interp(t, self.knots, numbers) - numbers))
            return np.asarray(values @ shares)

        return at

    def offsets_at(self, theta: Real, sources: Integer, times: Real) -> Complex:
        """The offsets of these sources, each at its own time."""
        count = len(self.knots)
        index = sources * count + np.interp(times, self.knots, np.arange(count))
        values = self.offsets(theta).ravel()
        return np.asarray(np.interp(index, np.arange(len(values)), values))

    def losses(self, theta: Real) -> Real:
        """The rates of loss in 1/s, as (source, knot)."""
        return theta[self.offset_count : self.knot_unknowns].reshape(self.sources, -1)

    def diffusivity_factors(self, theta: Real) -> Real:
        """One for each source."""
        return np.asarray(np.exp(theta[self.knot_unknowns :]))

    def displacements(self, sources: Integer, starts: Real, ends: Real) -> sparse.csr_array:
        """The matrix from offsets (source × knot) to how far they move parcels in these times."""
        count = len(self.knots)
        first = np.clip(np.searchsorted(self.knots, starts, "right") - 1, 0, count - 2)
        last = np.clip(np.searchsorted(self.knots, ends) - 1, first, count - 2)
        # One entry for each interval between knots that a parcel lives in.
        lengths = last - first + 1
        rows = np.repeat(np.arange(len(sources)), lengths)
        left = first[rows] + np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
        gaps = np.diff(self.knots)[left]
        low, high = (np.clip((t[rows] - self.knots[left]) / gaps, 0, 1) for t in (starts, ends))
        to_right = gaps * (high**2 - low**2) / 2
        columns = sources[rows] * count + left
        entries = np.r_[gaps * (high - low) - to_right, to_right]
        places = (np.r_[rows, rows], np.r_[columns, columns + 1])
        return sparse.csr_array((entries, places), (len(sources), self.sources * count))

    def _remembered(self) -> Real:
        return np.asarray(np.exp(-np.abs(self.knots[:, None] - self.knots) / _MEMORY))

    def _correlation(self, centers: Complex) -> Real:
        nearness = _SHARED * np.exp(-np.abs(centers[:, None] - centers) / _REACH)
        nearness += (1 - _SHARED) * np.eye(self.sources)
        passing = np.kron(nearness, self._remembered())
        lasting = np.kron(nearness, np.ones((len(self.knots),) * 2))
        given = self.given / (math.sqrt(np.mean(np.abs(self.given) ** 2)) or 1)
        # As complex numbers, a factor and a turn are one factor on the given wind.
        relative = np.outer(given, given.conj())
        both = (1 - _LASTING) * passing + _LASTING / 2 * lasting * (1 + relative)
        return np.block([[both.real, -both.imag], [both.imag, both.real]])


class ScaleFreePrior:
    """The normal prior, for θ as it would be if each plume's mean speed were the given one.

    A wind and a rate that are both s times smaller give the same plume, bent by offsets that are s
    times smaller too. A normal prior on θ itself would prefer that, and so make every rate too
    low. This one is on u = (s − 1) g + (g + θ) / s − g, with g the given wind. To first order
    u = θ, and u's part across the wind does not change with s. A diffusivity's factor is
    divided by s too.
    """

    def __init__(self, errors: WindErrors, sensitivities: Real) -> None:
        """`sensitivities` (source × knot,) weigh the times in a plume's mean speed."""
        self._errors, given, rest = (
            errors,
            errors.given,
            np.zeros(errors.size - errors.offset_count),
        )
        own = np.repeat(np.eye(errors.sources), len(errors.knots), axis=0)
        shares = own * sensitivities[:, None]
        shares /= np.maximum(shares.sum(axis=0), 1e-300)
        self._given = np.r_[given.real, given.imag, rest]
        self._own = np.vstack([own, own, own, np.eye(errors.sources)])  # (θ, source)
        self._shares = np.vstack([shares, shares, np.zeros((len(rest), errors.sources))])
        self._is_offset = np.arange(errors.size) < errors.knot_unknowns
        self._given_speeds = self.speeds(0 * self._given)

    def speeds(self, theta: Real) -> Real:
        """(source,): each plume's rms speed. It is kept off 0, since a calm has none to scale."""
        calm = _CALM * self._errors.error
        return np.asarray(np.sqrt((self._given + theta) ** 2 @ self._shares + calm**2))

    def cost(self, theta: Real) -> float:
        """−2 × the logarithm of its density, up to a constant."""
        u = self._unscaled(theta, self._scales(theta))
        return float(u @ self._errors.precision @ u)

    def normal_equations(self, theta: Real) -> tuple[Real, Real]:
        """The precision and the gradient of a step from θ, as in Gauss–Newton."""
        scales, precision = self._scales(theta), self._errors.precision
        # du / dθ = diag(1 / scales) + across @ along.T
        by_scale = self._given - (self._given + theta) / scales**2
        across = self._own * np.where(self._is_offset, by_scale, -1 / scales)[:, None]
        diagonal = np.where(self._is_offset, 1 / scales, 1)
        along = self._shares * (self._given + theta)[:, None]
        along /= self.speeds(theta) * self._given_speeds
        right = precision * diagonal + precision @ across @ along.T
        both = right * diagonal[:, None] + along @ (across.T @ right)
        return both, -self._unscaled(theta, scales) @ right

    def _scales(self, theta: Real) -> Real:
        """For each entry of θ, the s of its source."""
        return np.asarray(1 + self._own @ (self.speeds(theta) / self._given_speeds - 1))

    def _unscaled(self, theta: Real, scales: Real) -> Real:
        offsets = (scales - 2) * self._given + (self._given + theta) / scales
        return np.where(self._is_offset, offsets, theta - np.log(scales))
