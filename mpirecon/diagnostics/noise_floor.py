"""How much of an estimate is noise, by linear theory.

Noise η in y enters l as ∂t η − (L + A′) η, through the filter that each estimator is.
"""

from collections.abc import Callable
from typing import NamedTuple

from mpirecon.numerics.jit import Complex
from mpirecon.observing.observation import Observation, Residual, Uncertainty


class NoiseResponse(NamedTuple):
    """The norms of a typical η, and of (L + A′) η."""

    noise: Uncertainty
    size: float
    driven: float


class NoiseFloor(NamedTuple):
    """The norms of the noise in l, and in what the data add to the model's force."""

    force: float
    feedback: float


def noise_response(
    residual: Residual,
    t: float,
    y: Complex,
    noise: Uncertainty,
    norm: Callable[[Complex], float],
    *work: Complex,
) -> NoiseResponse:
    """It overwrites the two spectral arrays `work`."""
    work[0][...] = 0
    clean, noisy = (residual(t, Observation(each, 0 * y), *work) for each in (y, y + noise.sample))
    return NoiseResponse(noise, norm(noise.sample), norm(noisy - clean))
