"""The correction of the state, by which a run forgets the initial state that it does not know."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mpirecon.estimators.ridge import RidgeFit
from mpirecon.models.equation import Equation
from mpirecon.numerics.box import cutoff
from mpirecon.numerics.clock import SLACK, Clock
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Complex, Integer, Real
from mpirecon.numerics.low_modes import LowModes, approximate_count, largest_radius
from mpirecon.observing.readings.operator import ReadingOperator
from mpirecon.observing.readings.sampler import ReadingSampler

# About this many of the lowest modes are corrected, in 2D and 3D. The flow carries it to the rest.
CORRECTED_MODES = {2: 240, 3: 520}
# One correction uses at most this many readings, drawn at random. More would add nothing.
MOST_READINGS = 1500
# The correlation length of the state's error, in distances between sensors.
_REACH = 0.6
# The least ridge, as a share of the variance of the state's error at a sensor.
_RIDGE = 0.3
# A tracer forgets no faster than the flow brings it to the sensors, and every correction lets
# noise in. So a place that is read more often gets no more than about this many whole ones.
_MOST_CORRECTIONS = 100


class Correction:
    """ψ += B Hᵀ (H B Hᵀ + ρ)⁻¹ (y − H ψ) after each step that completes some readings.

    B = (1 + ℓ² |k|²)⁻³ on the low modes. Means over a window are used once in each such time, as
    corrections that came faster than they show in the data would overshoot.
    """

    def __init__(self, equation: Equation, sampler: ReadingSampler, clock: Clock) -> None:
        operator = sampler.operator
        self.modes = corrected_modes(equation.grid)
        self._sampler = sampler
        self._stride = max(1, math.ceil(operator.readings.window / clock.step - SLACK))
        length = _REACH * _spacing(operator, clock.step * self._stride)
        variances = (1 + length**2 * sum(k**2 for k in self.modes.k)) ** -3
        sizes = np.sqrt(variances / self.modes.gather(equation.force_weights).real)
        self._sizes = sizes
        visits = min(
            len(operator.readings) / len(operator.readings.places), clock.steps / self._stride
        )
        # A chaotic flow has to be held to the data for ever.
        ridge = _RIDGE if equation.is_self_advecting else max(_RIDGE, visits / _MOST_CORRECTIONS)
        self._fit = RidgeFit(
            operator,
            self.modes,
            sizes,
            lambda design: ridge * float(np.mean(design**2)) * design.shape[1],
        )

    def due(self, index: int) -> slice:
        """The readings that have been completed for the correction at this step."""
        if index % self._stride:
            return slice(0, 0)
        first = self._sampler.completed(index - self._stride) if index else 0
        return slice(first, self._sampler.completed(index))

    def gain(self, index: int, is_rejected: NDArray[np.bool_]) -> tuple[Integer, Complex]:
        """The readings that it uses at this step, and the change in the low modes for each."""
        due = self.due(index)
        rows = due.start + np.flatnonzero(~is_rejected[due])
        if len(rows) > MOST_READINGS:
            rows = np.sort(np.random.default_rng(index).choice(rows, MOST_READINGS, replace=False))
        if len(rows) == 0:
            return rows, np.zeros((0, self.modes.count), np.complex128)
        return rows, self._fit.gain(rows)

    def random_errors(self, count: int) -> Complex:
        """(trial, mode): real fields with the covariance B, the same in every run."""
        modes, draws = self.modes, np.random.default_rng(0).standard_normal
        errors = draws((count, modes.count)) + 1j * draws((count, modes.count))
        is_paired = modes.indices[-1] == 0
        mirrored = modes.position(tuple(-index[is_paired] for index in modes.indices))
        errors[:, is_paired] += errors[:, mirrored].conj()
        return np.asarray(errors * self._sizes)

    def apply(self, misfits: Real, gain: Complex, states: Sequence[Complex]) -> None:
        """Correct each state by its row of `misfits`."""
        changes = (misfits @ gain.view(np.float64)).view(np.complex128)
        for change, state in zip(changes, states, strict=True):
            self.modes.add(change, state)


def corrected_modes(grid: Grid) -> LowModes:
    """The modes that are corrected."""
    most = largest_radius(grid.box, tuple(map(cutoff, grid.shape)))
    radius = 1
    while radius < most and approximate_count(grid.box, radius) < CORRECTED_MODES[grid.ndim]:
        radius += 1
    return LowModes(grid, radius)


def _spacing(operator: ReadingOperator, interval: float) -> float:
    """The distance between the readings of one time, if they were spread evenly over the box."""
    readings = operator.readings
    occasions = len(np.unique(np.round((readings.times - readings.times[0]) / interval)))
    count = max(len(readings.sensor_names), len(readings) / len(readings.variables) / occasions)
    axes = readings.places.centers.shape[1]
    return float((math.prod(operator.grid.box.sides[:axes]) / max(count, 1)) ** (1 / axes))
