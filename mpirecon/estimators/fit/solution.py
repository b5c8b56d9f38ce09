"""What the fit has found after a pass."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.numerics.jit import Real

_PREFIX = "solution/"


class Solution(NamedTuple):
    """It is the same on every rank. All is in the order of the unknowns or of the readings.

    values, covariance: of the unknowns.
    modelled: the model's value for each reading, the nuisance included.
    nuisance: the nuisance unknowns, and `background`, what they add to each reading.
    weights: each reading's inverse variance in the fit; 0 if it was rejected.
    is_wild: the readings that were rejected one by one.
    odd_sensors: the numbers of the sensors that were rejected whole.
    is_disruptive: those of both kinds that are too far off to let them correct the state.
    scatter: the rms of the residuals that count, as a share of the model's spread.
    misfit: the noise that the residuals show, in units of the readings' errors if they have any.
    correlation: the factor by which structure in the residuals raised the variances.
    initial_share: the share of the late residuals' variance that the initial state still causes.
    """

    values: Real
    covariance: Real
    modelled: Real
    nuisance: Real
    background: Real
    weights: Real
    is_wild: NDArray[np.bool_]
    odd_sensors: NDArray[np.int64]
    is_disruptive: NDArray[np.bool_]
    scatter: float
    misfit: float
    correlation: float
    initial_share: float

    def arrays(self) -> dict[str, ArrayLike]:
        """For a checkpoint."""
        return {_PREFIX + name: value + 0 for name, value in self._asdict().items()}

    @classmethod
    def restored(cls, arrays: Arrays) -> Self:
        """From what `arrays` gave."""
        stored: dict[str, Any] = {name: arrays[_PREFIX + name] for name in cls._fields}
        stored |= {name: float(value) for name, value in stored.items() if np.ndim(value) == 0}
        return cls(**stored | {name: stored[name] > 0 for name in ("is_wild", "is_disruptive")})
