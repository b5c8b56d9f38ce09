"""Observations from files, read as they are needed and interpolated in time."""

from collections.abc import Sequence

import numpy as np

from mpirecon.equations.equation import Equation
from mpirecon.jit import Complex, Real
from mpirecon.observations.fingerprint import Fingerprint
from mpirecon.observations.interpolation import SAMPLES, weights, window
from mpirecon.observations.series import Analysis, Series
from mpirecon.observations.source import Observation
from mpirecon.parallel import on_root
from mpirecon.spectral.observed import ObservedModes
from mpirecon.stepping import Unknown

# An interval this many times the typical one is a hole in the record.
_HOLE = 4


class Record:
    """y(t) from a series. Rank 0 reads a snapshot once, and all ranks keep only its y."""

    def __init__(self, series: Series, equation: Equation, modes: ObservedModes) -> None:
        self.unknowns: list[Unknown] = []
        self.times = series.times
        self._series = series
        self.modes = modes
        factors = equation.input_factors(modes.k, series.layout.components)
        self._factors = np.array([factor.ravel() for factor in factors])
        self._analysis = Analysis(series.layout.shape, modes.indices)
        self._window = range(0)
        self._samples: Real = np.empty(0)
        stamp = on_root(modes.grid.comm, lambda: series.stamp)
        self.fingerprint = Fingerprint(self.times, stamp, self._reduce)

    def snapshot(self, number: int) -> Complex:
        return on_root(self.modes.grid.comm, lambda: self._reduce(number))

    def observe(self, t: float, with_rate: bool) -> Observation:
        needed = window(self.times, t)
        if needed != self._window:
            held = dict(zip(self._window, self._samples, strict=True))
            self._samples = np.array([held[i] if i in held else self._use(i) for i in needed])
            self._window = needed
        times = self.times[needed.start : needed.stop]
        y, rate = (weights(times, t) @ self._samples).view(np.complex128)
        return Observation(y, rate)

    def observe_stage(
        self, t: float, with_rate: bool, values: Sequence[Complex], out: Sequence[Complex]
    ) -> Observation:
        return self.observe(t, with_rate)

    def warnings(self, end: float) -> list[str]:
        """What makes interpolation up to `end` less accurate than it looks."""
        found = []
        if len(self.times) < SAMPLES:
            found.append(
                f"There are only {len(self.times)} snapshots, so interpolation in time has a "
                f"lower order. Write at least {SAMPLES}."
            )
        gaps = np.diff(self.times[: window(self.times, end).stop])
        widest = int(gaps.argmax())
        if gaps[widest] > _HOLE * np.median(gaps):
            found.append(
                f"There is no snapshot between t = {self.times[widest]:g} and "
                f"{self.times[widest + 1]:g}, so the estimate around and after that gap is "
                "unreliable. Is a file missing?"
            )
        return found

    def _use(self, number: int) -> Real:
        y = self.snapshot(number)
        self.fingerprint.note(number, y)
        return y.view(np.float64)

    def _reduce(self, number: int) -> Complex:
        coefficients = self._series.coefficients(number, self._analysis)
        return np.ascontiguousarray((self._factors * coefficients).sum(axis=0))


class Still(Record):
    """The last snapshot, at all times. Its ∂t y shows whether it is as steady as that."""

    def observe(self, t: float, with_rate: bool) -> Observation:
        return super().observe(self.times[-1], with_rate)

    def warnings(self, end: float) -> list[str]:
        return []
