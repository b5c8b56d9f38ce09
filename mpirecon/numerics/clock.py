"""Model time, counted in steps so that it never drifts."""

import math
from dataclasses import dataclass

import numpy as np

from mpirecon.numerics.jit import Real

# A remainder under this share of a step is round-off, and not one more step.
SLACK = 1e-6


@dataclass(frozen=True)
class Clock:
    """Equal steps from `start`; the last one is shorter if it has to be, to land on `end`."""

    start: float
    end: float
    step: float
    first: int = 0  # below 0 if something spins up before the start

    @property
    def steps(self) -> int:
        """The number of steps from `start` to `end`."""
        return max(1, math.ceil((self.end - self.start) / self.step - SLACK))

    def time(self, index: int) -> float:
        """The time at which the step with this index begins."""
        return self.end if index >= self.steps else self.start + index * self.step

    def length(self, index: int) -> float:
        """The length of the step that begins at `index`."""
        return self.step if index < self.steps - 1 else self.end - self.time(index)

    def nearest(self, elapsed: float) -> int:
        """The index of the step that begins nearest to this long after the start."""
        return math.floor(elapsed / self.step + 0.5 - SLACK)

    def is_due(self, index: int, interval: float) -> bool:
        """Whether this is the step nearest to some multiple of `interval` after the start."""
        reach = self.length(index) / 2 if index < self.steps else SLACK * self.step
        before = self.length(index - 1) / 2 if index > 0 else self.step / 2
        elapsed = self.time(index) - self.start + SLACK * self.step
        return math.floor((elapsed + reach) / interval) > math.floor((elapsed - before) / interval)


def irregular_times(start: float, end: float, count: int) -> Real:
    """`start` and others up to `end`, which do not meet a periodic flow at one phase only."""
    return start + (end - start) * (np.arange(count) * 0.6180339887 % 1)
