"""What the air held before it entered the region: unknowns that are solved for with the rates."""

import math
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import BSpline

from mpirecon.io.readings.readings import Readings
from mpirecon.numerics.jit import Integer, Real

# A smooth background has up to this many spline intervals along the longer side of the data.
_MOST_INTERVALS = 12
_READINGS_PER_INTERVAL = 4
# The penalty on slopes, relative to that on curvature. It leaves only the level free.
_SLOPE_PENALTY = 0.01
_STIFFNESSES = np.logspace(-3, 7, 41)
# Sensors with no common clock share a background that is linear over this many readings each.
_READINGS_PER_KNOT, _FEWEST_PER_KNOT = 2, 20


class Background:
    """The background at the readings is `columns` @ b. This one is none at all.

    It is level, or smooth, in the user's units. So a mixing ratio's follows the surface pressure.
    """

    has_stiffness = False  # whether its precision depends on the residuals

    def __init__(self, readings: Readings, factors: float | Real) -> None:
        """`factors` have turned the user's values into those of the readings."""
        self._level = np.broadcast_to(factors / np.mean(factors), len(readings))
        self.columns = sparse.csr_array(sparse.diags(self._level) @ self._basis(readings))

    def without_level(self, values: Real) -> Real:
        """Less their large common level, if that is free. It would swamp sums of squares."""
        level = float(np.median(values / self._level)) if self.columns.shape[1] else 0.0
        return np.asarray(values - level * self._level)

    def _basis(self, readings: Readings) -> sparse.sparray:
        return sparse.csr_array((len(readings), 0))

    def precision(self, residuals: Real, weights: Real) -> sparse.sparray:
        """That of the prior on b, given what the plumes leave of the readings.

        `weights` are the inverse variances of the readings, up to a factor that it shares.
        """
        return sparse.csr_array((self.columns.shape[1],) * 2)


class UniformBackground(Background):
    """One free level for each time or overpass."""

    def _basis(self, readings: Readings) -> sparse.sparray:
        if (groups := _simultaneous(readings)) is None:
            return _linear_in_time(readings)
        return sparse.csr_array((np.ones(len(readings)), (np.arange(len(readings)), groups)))


class SmoothBackground(Background):
    """A bicubic spline for each time or overpass, with a penalty on its curvature.

    The data choose the penalty, by their marginal likelihood. If the background is level, the
    spline is so stiff that it costs the rates nothing.
    """

    has_stiffness = True

    def _basis(self, readings: Readings) -> sparse.sparray:
        groups = _simultaneous(readings)
        if groups is None:
            groups = np.arange(len(readings)) // _readings_per_knot(readings)
        self._count = count = int(groups.max()) + 1
        points = readings.places.centers[readings.place_numbers, :2]
        across = math.sqrt(len(readings) / count) / _READINGS_PER_INTERVAL
        spacing = (np.ptp(points, axis=0).max() or 1.0) / np.clip(int(across), 1, _MOST_INTERVALS)
        (x, first_x, nx), (y, first_y, ny) = (_splines(axis, spacing) for axis in points.T)
        numbers = (groups * nx + first_x) * ny + first_y
        numbers = numbers[:, None] + (np.arange(4)[:, None] * ny + np.arange(4)).ravel()
        values = (x[:, :, None] * y[:, None, :]).ravel()
        starts = np.arange(len(readings) + 1) * 16
        shape = (len(readings), count * nx * ny)
        self._penalty = _roughness(nx, ny)
        return sparse.csr_array((values, numbers.ravel(), starts), shape)

    def precision(self, residuals: Real, weights: Real) -> sparse.sparray:
        size, unit = len(self._penalty), float(np.mean(weights))
        weighted = self.columns.T.multiply(weights / unit).tocsr()
        residuals = self.without_level(residuals)
        normal, moments = (weighted @ self.columns).tocsr(), weighted @ residuals
        left = np.full(len(_STIFFNESSES), weights / unit @ residuals**2)
        log_determinant = -self._count * (size - 1) * np.log(_STIFFNESSES)
        for first, last in pairwise(range(0, self._count * size + 1, size)):
            # In this basis the data's block and the penalty are both diagonal.
            both = normal[first:last, first:last].toarray() + self._penalty + 1e-12 * np.eye(size)
            rough, basis = linalg.eigh(self._penalty, both)
            diagonal = 1 - rough + np.maximum(rough, 0) * _STIFFNESSES[:, None]
            left -= ((basis.T @ moments[first:last]) ** 2 / diagonal).sum(axis=1)
            log_determinant += np.log(diagonal).sum(axis=1)
        freedom = len(residuals) - self._count
        best = np.argmin(freedom * np.log(np.maximum(left, 1e-300)) + log_determinant)
        block = sparse.csr_array(unit * _STIFFNESSES[best] * self._penalty)
        return sparse.kron(sparse.identity(self._count), block, "csr")


BACKGROUNDS = {"none": Background, "uniform": UniformBackground, "smooth": SmoothBackground}


def _simultaneous(readings: Readings) -> Integer | None:
    """The number of each reading's overpass or time. None if the sensors share no clock."""
    if readings.image_numbers is not None:
        return np.unique(readings.image_numbers, return_inverse=True)[1]
    times, groups = np.unique(readings.times, return_inverse=True)
    return groups if len(readings) >= max(2, len(readings.sensor_names) / 3) * len(times) else None


def _readings_per_knot(readings: Readings) -> int:
    return max(_FEWEST_PER_KNOT, _READINGS_PER_KNOT * len(readings.sensor_names))


def _linear_in_time(readings: Readings) -> sparse.csr_array:
    times = readings.times
    count = len(times) // _readings_per_knot(readings) + 2
    knots = np.unique(times[np.linspace(0, len(times) - 1, count).astype(int)])
    if len(knots) == 1:
        return sparse.csr_array(np.ones((len(times), 1)))
    return sparse.csr_array(BSpline.design_matrix(times, np.r_[knots[0], knots, knots[-1]], 1))


def _splines(values: Real, spacing: float) -> tuple[Real, Integer, int]:
    """The four cubic B-splines at each value, the number of the first, and how many there are."""
    intervals = max(1, math.ceil(np.ptp(values) / spacing - 1e-9))
    scaled = np.minimum((values - values.min()) / spacing, intervals)
    design = BSpline.design_matrix(scaled, np.arange(-3.0, intervals + 4), 3)
    return design.data.reshape(-1, 4), design.indices[::4].astype(np.int64), intervals + 3


def _roughness(nx: int, ny: int) -> Real:
    """The matrix of Σ b_xx² + 2 b_xy² + b_yy², and a little of Σ |∇b|², in differences."""
    total = np.zeros((nx * ny, nx * ny))
    terms = {(2, 0): 1, (1, 1): 2, (0, 2): 1, (1, 0): _SLOPE_PENALTY, (0, 1): _SLOPE_PENALTY}
    for (along_x, along_y), weight in terms.items():
        x, y = np.diff(np.eye(nx), along_x, axis=0), np.diff(np.eye(ny), along_y, axis=0)
        total += weight * np.kron(x.T @ x, y.T @ y)
    return total
