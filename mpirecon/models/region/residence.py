"""How long what is emitted stays in a region, and so which times bear on a reading."""

import math

import numpy as np

from mpirecon.models.region.area import Area
from mpirecon.models.region.trajectories import CoarseWind, carried, distance_outside
from mpirecon.numerics.jit import Complex, Real

# Nothing is followed for longer, in seconds: no wind is known well enough for that.
LONGEST = 3 * 86400.0
# A puff is gone when its centre is this many widths outside, or it has decayed by these e-folds.
_WIDTHS, _E_FOLDS = 4.0, 9.0
_STEPS_PER_CROSSING = 16
_MOST_PARCELS, _MOST_STEPS = 100_000, 400


def longest_stay(area: Area, diffusivity: float, decay: float) -> float:
    """The time in which decay or diffusion alone would empty the region, up to LONGEST."""
    rate = decay + diffusivity * (math.pi / area.size) ** 2
    return min(LONGEST, _E_FOLDS / rate) if rate else LONGEST


class Residence:
    """Puffs are released from the sources all through a span of time, and followed until gone."""

    def __init__(
        self,
        wind: CoarseWind,
        area: Area,
        sources: tuple[Complex, Real],
        coefficients: tuple[float, float],
        span: tuple[float, float],
        allowance: float = 1.0,
        limit: float = LONGEST,
    ) -> None:
        """`sources` are centres and widths, and `coefficients` the diffusivity and the decay.

        Each stay is lengthened by the factor `allowance`, for a wind that may be slower. None is
        longer than `limit`.
        """
        (centers, widths), (diffusivity, decay) = sources, coefficients
        self.longest = longest = min(limit, longest_stay(area, diffusivity, decay))
        crossing = area.size / max(wind.rms_speed, area.size / longest)
        step = max(crossing / _STEPS_PER_CROSSING, longest / _MOST_STEPS / 8)
        count = min(math.ceil((span[1] - span[0]) / step), _MOST_PARCELS // len(centers)) + 2
        self.start, self._releases = span[0], np.linspace(*span, count)
        # At each age, the largest share that is left in the region of one of the first puffs.
        self._ages, self._shares_left = [0.0], [1.0]

        released = np.repeat(self._releases, len(centers))
        points, variances = np.tile(centers, count), np.tile(widths**2, count)
        stays, live = np.full(len(points), longest), np.arange(len(points))
        for age in np.arange(0, min(longest, span[1] - span[0]), step):
            points = carried(wind, points, released[live] + age, step)
            spread = np.sqrt(variances[live] + 2 * diffusivity * (age + step))
            outside = distance_outside(area, points)
            is_gone = outside > np.minimum(_WIDTHS * spread, area.size / 2)
            nearest = (outside / spread)[live < len(centers)].min(initial=math.inf)
            self._ages.append(age + step)
            self._shares_left.append(
                math.erfc(nearest / math.sqrt(2)) / 2 * math.exp(-decay * (age + step))
            )
            stays[live[is_gone]] = age + step
            points, live = points[~is_gone], live[~is_gone]
            if not live.size:
                break
        stays = np.minimum(allowance * stays.reshape(count, -1).max(axis=1), longest)
        # By this time, all that was released up to the next release is gone.
        self._cleared = np.maximum.accumulate(self._releases + stays) + np.diff(self._releases)[0]

    def earliest(self, times: Real) -> Real:
        """For each time, when the oldest tracer that is still in the region was emitted."""
        first = np.searchsorted(self._cleared, times)
        return np.asarray(self._releases[np.minimum(first, len(self._releases) - 1)])

    def share_left_of_first(self, times: Real) -> Real:
        """For each time, the largest share still in the region of what a source emitted first."""
        envelope = np.maximum.accumulate(self._shares_left[::-1])[::-1]
        return np.asarray(np.interp(times - self.start, self._ages, envelope))

    def cleared(self, times: Real) -> Real:
        """For each time, when all that was emitted until then is gone."""
        last = np.searchsorted(self._releases, times)
        return np.asarray(self._cleared[np.minimum(last, len(self._releases) - 1)])

    def spans(self, starts: Real, ends: Real) -> Real:
        """The disjoint spans, (span, 2), in which emissions bear on readings over these times.

        Both must be sorted.
        """
        firsts = self.earliest(starts)
        breaks = np.flatnonzero(firsts[1:] > ends[:-1])
        return np.column_stack([firsts[np.r_[0, breaks + 1]], ends[np.r_[breaks, -1]]]).astype(
            float
        )
