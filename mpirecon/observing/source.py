"""What a run may ask of a source of observations."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from mpirecon.numerics.jit import Complex
from mpirecon.numerics.stepping import Prognostic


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


class Source(Protocol):
    # What has to be stepped along with the estimator: a twin's truth, or nothing.
    prognostics: list[Prognostic]

    def observe(self, t: float, with_rate: bool) -> Observation:
        """The observation between two steps."""

    def uncertainty(self, t: float) -> Uncertainty | None:
        """None for clean data."""

    def observe_stage(
        self, t: float, with_rate: bool, values: Sequence[Complex], out: Sequence[Complex]
    ) -> Observation:
        """The observation at a Runge–Kutta stage. Fills `out` with the rates of `prognostics`."""
