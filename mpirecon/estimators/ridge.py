"""The low modes that best explain some misfits at sensors or pixels."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from mpirecon.numerics.jit import Complex, Integer, Real
from mpirecon.numerics.low_modes import LowModes
from mpirecon.observing.readings.operator import ReadingOperator


class RidgeFit:
    """d = s x, where x minimises ‖H (s x) − r‖² + ridge ‖x‖², and s is a size for each mode.

    This is optimal interpolation, d = B Hᵀ (H B Hᵀ + ridge)⁻¹ r, with B = s² on the low modes.
    `ridge` is a function of the matrix G (reading, real number of x) that takes x to H (s x).
    """

    def __init__(
        self,
        operator: ReadingOperator,
        modes: LowModes,
        sizes: Real,
        ridge: Callable[[Real], float],
    ) -> None:
        self._operator = operator
        self._modes = modes
        self._sizes = sizes
        self._ridge = ridge
        self._channels: Integer | None = None
        self._gain: Real = np.zeros((0, 0))

    def gain(self, rows: Integer) -> Complex:
        """(reading, mode): K, such that d = r @ K. All ranks must call it."""
        channels = self._operator.channels(rows)
        if self._channels is None or not np.array_equal(channels, self._channels):
            self._channels, self._gain = channels, self._solve(rows)
        return self._gain.view(np.complex128)

    def _solve(self, rows: Integer) -> Real:
        waves = self._operator.matrix(self._modes, rows) * self._sizes
        design = np.ascontiguousarray(waves.conj()).view(np.float64)
        is_wide = len(design) <= design.shape[1]  # the smaller of two equal systems is solved
        short = design if is_wide else design.T
        gram = short @ short.T + self._ridge(design) * np.eye(len(short))
        gain = linalg.cho_solve(linalg.cho_factor(gram), short)
        return np.ascontiguousarray((gain if is_wide else gain.T) * np.repeat(self._sizes, 2))
