"""The two precisions in which fields are held and transformed. Sums are always in double."""

from typing import NamedTuple

import numpy as np


class Precision(NamedTuple):
    """The types of a physical and of a spectral array."""

    name: str
    real: np.dtype[np.floating]
    complex: np.dtype[np.complexfloating]

    @property
    def round_off(self) -> float:
        """The distance from 1 to the next number."""
        return float(np.finfo(self.real).eps)

    def tolerance(self, in_double: float) -> float:
        """A bound on a relative error, raised to what a transform may leave in this precision."""
        return max(in_double, 50 * self.round_off)


DOUBLE = Precision("double", np.dtype(np.float64), np.dtype(np.complex128))
SINGLE = Precision("single", np.dtype(np.float32), np.dtype(np.complex64))
PRECISIONS = {precision.name: precision for precision in (DOUBLE, SINGLE)}
