"""Readings of a twin's truth. They are recorded first, and then served as if from a file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.position import FinishedPhase, Position
from mpirecon.io.outputs.twin_readings import write_readings
from mpirecon.io.readings.readings import Readings
from mpirecon.models.equation import Equation
from mpirecon.models.forced import ForcedSolution
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.jit import Complex
from mpirecon.observing.readings.domain import Placed
from mpirecon.observing.readings.sampler import ReadingSampler, Sampled
from mpirecon.observing.readings.source import ReadingSource
from mpirecon.parallel import on_root
from mpirecon.parts.component import Callback, Component
from mpirecon.parts.setup import Setup


class TwinReadings(ReadingSource):
    """Its readings have their times and places from the start, and their values once recorded."""

    is_recorded_first = True

    def __init__(
        self,
        placed: Placed,
        setup: Setup,
        equation: Equation,
        truth: ForcedSolution,
        clock: Clock | None = None,
    ) -> None:
        super().__init__(placed, "a twin", setup, equation)
        self._equation, self._truth = equation, truth
        self.fingerprinted = replace(self.readings, values=np.zeros(len(self.readings)))
        if clock is not None:
            sampler, keys = ReadingSampler(self.operator, clock), setup.case.observations
            self.components = [Recording(truth, sampler, keys.noise or 0.0, keys.seed or 0)]

    def with_clock(self, setup: Setup, clock: Clock, advection: float, formulas: float) -> Self:
        return type(self)(self.placed, setup, self._equation, self._truth, clock)

    def recorder(self, setup: Setup, clock: Clock) -> Callback:
        return ReadingsOutput(self.placed, setup)

    def summary(self, t: float) -> dict[str, Any]:
        noise = self.setup.case.observations.noise
        return super().summary(t) | ({"noise": noise} if noise else {})


class Recording(Component):
    """Takes the readings of the truth in a run's first phase, and adds the noise at its end.

    The noise is white. Its standard deviation is `noise` times that of the clean readings.
    """

    def __init__(
        self, truth: ForcedSolution, sampler: ReadingSampler, noise: float, seed: int
    ) -> None:
        self._sampler, self._noise, self._seed = sampler, noise, seed
        self._fields = [Sampled(truth.prognostics[0], truth.equation.linear)]
        self._is_recording = False

    def begin_phase(self, position: Position) -> None:
        self._is_recording = not position.earlier

    def arrive(self, position: Position, t: float) -> None:
        if self._is_recording and position.index == 0:
            self._sampler.begin(self._fields)

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        if self._is_recording:
            self._sampler.note_stage(t, self._fields)

    def end_step(self) -> None:
        if self._is_recording:
            self._sampler.end_step(self._fields)

    def end_phase(self, position: Position, record: FinishedPhase) -> None:
        if self._is_recording:
            self._deliver()

    def arrays(self) -> dict[str, ArrayLike]:
        return {"readings/clean": self._sampler.values}

    def restore(self, position: Position, arrays: Arrays) -> None:
        self._sampler.values[...] = arrays["readings/clean"]
        self._deliver()

    def _deliver(self) -> None:
        clean, readings = self._sampler.values[0], self._sampler.operator.readings
        draws = np.random.default_rng([self._seed, 1]).standard_normal(len(clean))
        readings.values[...] = clean + self._noise * _spread(clean, readings) * draws


class ReadingsOutput(Callback):
    """Writes the observations.h5 of `simulate`."""

    def __init__(self, placed: Placed, setup: Setup) -> None:
        self._placed, self._setup = placed, setup

    def finish(self, position: Position) -> None:
        placed, setup = self._placed, self._setup
        readings = replace(placed.given, values=placed.readings.values * placed.to_given)
        on_root(
            setup.grid.comm, lambda: write_readings(setup.out.observations, placed.box, readings)
        )


def _spread(values: np.ndarray, readings: Readings) -> float:
    """The rms of the values about the mean of their component."""
    means = np.bincount(readings.components, values) / np.bincount(readings.components)
    return float(np.sqrt(np.mean((values - means[readings.components]) ** 2)))
