"""What an estimator gets of sensors and pixels, and what a run remembers and says of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.io.inputs.dates import SECONDS
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.position import Header, Position
from mpirecon.io.outputs.residuals import write_residuals
from mpirecon.io.readings.readings import Readings
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Real
from mpirecon.observing.readings.account import describe
from mpirecon.observing.readings.domain import Placed
from mpirecon.observing.readings.operator import ReadingOperator
from mpirecon.observing.source import Source
from mpirecon.parallel import on_root
from mpirecon.parts.component import Callback
from mpirecon.parts.setup import Setup

# The record is cut into so many parts, each with a digest, to say where it has changed.
_DIGESTS = 200
# The step is shortened to the time between readings, but not into more steps than this.
_MOST_STEPS_FOR_READINGS = 500


@dataclass(frozen=True)
class ReadingFeed:
    """All that an estimator learns: `operator.readings`, whole from its first phase on, and H."""

    operator: ReadingOperator


class ModelsReadings(Protocol):
    """What an estimator of readings can say of each, on all ranks, after its last phase."""

    def modelled(self) -> Real:
        """The model's value."""

    def weights(self) -> Real:
        """How much it counted: 0 for one that was rejected."""


class ReadingSource(Source):
    """Readings that are known before the run, and that every rank holds."""

    def __init__(self, placed: Placed, origin: str, setup: Setup, equation: Equation) -> None:
        """`origin` completes "500 readings from"."""
        self.placed, self.readings, self.setup = placed, placed.readings, setup
        factors = equation.observable(equation.grid.k)[1]
        self.operator = ReadingOperator(equation.transform, self.readings, factors)
        self.description = f"{describe(self.readings)} from {origin}"
        self.fingerprinted = self.readings
        if (unit := self.readings.units) and (time := self.readings.time_units.unit):
            self.force_unit = f"{unit} per {time[:-1] if time in SECONDS else time}"

    @property
    def interval(self) -> float:
        shortest = float(np.ptp(self.setup.span)) / _MOST_STEPS_FOR_READINGS
        return max(_usual_interval(self.readings), shortest)

    def feed(self) -> ReadingFeed:
        return ReadingFeed(self.operator)

    def outputs(self, estimator: object) -> list[Callback]:
        return [ResidualOutput(self, cast(ModelsReadings, estimator))]

    def summary(self, t: float) -> dict[str, Any]:
        return {"readings": {"used": len(self.readings), "left_out": dict(self.readings.left_out)}}

    def arrays(self) -> dict[str, ArrayLike]:
        edges, digests = self._digests
        return {"readings/edges": edges, "readings/digests": digests}

    def change_since(self, arrays: Arrays) -> float | None:
        edges = arrays["readings/edges"]
        is_changed = self._digests_until(edges) != arrays["readings/digests"]
        return float(edges[is_changed.argmax()]) if is_changed.any() else None

    def obstacle_to_resuming(self, header: Header) -> str | None:
        if header.case["time.end"] == self.setup.span[1]:
            return None
        return "The record of readings has another end than that of the run here."

    @cached_property
    def _digests(self) -> tuple[Real, np.ndarray]:
        times = self.readings.times
        edges = np.unique(times[np.linspace(0, len(times) - 1, _DIGESTS).astype(int)])
        return edges, self._digests_until(edges)

    def _digests_until(self, edges: Real) -> np.ndarray:
        """For each edge, a digest of the readings since the one before it."""
        readings = self.fingerprinted
        parts = map(readings.between, [-np.inf, *edges], edges)
        return np.array([int(readings.take(part).fingerprint()[:15], 16) for part in parts])


class ResidualOutput(Callback):
    """Writes each reading beside the model's value for it, as the user gave them."""

    def __init__(self, source: ReadingSource, estimator: ModelsReadings) -> None:
        self._source, self._estimator = source, estimator

    def finish(self, position: Position) -> None:
        placed, setup = self._source.placed, self._source.setup
        values = placed.readings.values * placed.to_given
        modelled, weights = self._estimator.modelled() * placed.to_given, self._estimator.weights()
        background = (
            self._estimator.background() if hasattr(self._estimator, "background") else None
        )
        parts = (
            values,
            modelled,
            weights,
            None if background is None else background * placed.to_given,
        )
        on_root(
            setup.grid.comm, lambda: write_residuals(setup.out, placed.box, placed.given, *parts)
        )


def _usual_interval(readings: Readings) -> float:
    """The median time between images, or between the times of sensors. Infinite for one time."""
    numbers = readings.times if readings.image_numbers is None else readings.image_numbers
    gaps = np.diff(readings.times[np.unique(numbers, return_index=True)[1]])
    # Sensors that keep their own clocks have no times for the steps to land on.
    return float(np.median(gaps)) if 0 < 2 * len(gaps) <= len(readings) else np.inf
