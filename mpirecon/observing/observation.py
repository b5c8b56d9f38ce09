"""The paper's observations, y = Pφ, and the force that can be read off them."""

from collections.abc import Callable
from typing import NamedTuple

from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.low_modes import LowModes


class Observation(NamedTuple):
    """All that an estimator learns of one instant: the observed modes y, and ∂t y if it asks."""

    y: Complex
    rate: Complex | None


class Uncertainty(NamedTuple):
    """What noise does to the observation at one time."""

    level: float  # its rms over that of the field
    sample: Complex  # a typical draw of it, in one snapshot
    interval: float  # between snapshots
    # The errors in y and in ∂t y, in units of `sample`.
    of_value: float
    of_rate: float


class ModeFeed(NamedTuple):
    """What an estimator gets of a twin or of files. It may ask within a step or between two."""

    modes: LowModes
    observe: Callable[[float, bool], Observation]  # from t, and whether ∂t y is wanted
    uncertainty: Callable[[float], Uncertainty | None]  # None for clean data
    # As `observe`, but through the snapshots with all their noise, if that smooths them.
    interpolate: Callable[[float, bool], Observation] | None = None


class Residual:
    """l = ∂t y − L y − P A(y + Q ψ): the observed force, if ψ has the right unobserved modes."""

    def __init__(self, equation: Equation, modes: LowModes) -> None:
        self._equation, self._modes = equation, modes
        self.linear = equation.linear_at(modes.k)  # L on the observed modes

    def __call__(self, t: float, seen: Observation, psi: Complex, advection: Complex) -> Complex:
        """It leaves A(y + Q ψ) in the spectral array `advection`."""
        with self._modes.replaced(seen.y, psi):
            self._equation.advect(psi, t, advection)
        return self.given(seen, self._modes.gather(advection))

    def given(self, seen: Observation, observed_advection: Complex) -> Complex:
        """The same, where P A is known."""
        assert seen.rate is not None
        return seen.rate - self.linear * seen.y - observed_advection

    def of_observed_alone(self, t: float, seen: Observation) -> Complex:
        """With Q ψ = 0. It allocates two fields, so it is not for use in a run."""
        return self(t, seen, self._modes.grid.spectral(), self._modes.grid.spectral())
