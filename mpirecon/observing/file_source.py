"""Observations from files, read as they are needed, and interpolated or smoothed in time."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.io.inputs.series import Series
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.models.equation import Equation
from mpirecon.numerics.interpolation import window
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes, real_count
from mpirecon.observing import quality
from mpirecon.observing.fingerprint import Fingerprint
from mpirecon.observing.mode_cache import ModeCache
from mpirecon.observing.noise import WhiteNoise
from mpirecon.observing.observation import ModeFeed, Observation, Residual, Uncertainty
from mpirecon.observing.smoothing import Smoother, Stretch, best_smoother, noise_size
from mpirecon.observing.source import Source
from mpirecon.parallel import on_root
from mpirecon.parts.setup import Setup

# The data are judged before the run, from at most so many snapshots, values and modes.
_JUDGED_SNAPSHOTS, _JUDGED_POINTS, _JUDGED_MODES = 780, 3e8, 500
# Of the field. Below the first it is round-off; below the second it is smoothed and ignored.
_NO_NOISE, _SLIGHT_NOISE = 1e-12, 1e-6


class FileSource(Source):
    """y(t) from a series, of which all ranks hold only the y of a few snapshots."""

    def __init__(self, series: Series, setup: Setup, equation: Equation, modes: LowModes) -> None:
        self.times, self.modes, self._notices = series.times, modes, setup.notices
        self._series, self._comm, self._residual = (
            series,
            modes.grid.comm,
            Residual(equation, modes),
        )
        self._end, self._needs_rate = self._file_time(setup.span[1]), setup.case.method.needs_rate
        origin = f"{len(series.paths)} file(s)" if series.paths else "an array"
        self.description = f"N = {modes.radius} from {origin}"
        radius = series.first.stored.radius
        numbers = real_count(series.box, radius) if radius else math.prod(series.shape)
        self._white = WhiteNoise(equation, modes, series.components, numbers)
        self._needed = window(self.times, self._end).stop
        self._cache = ModeCache(series, modes, self._white.factors, self._needed)
        self._window = range(0)
        self._samples: Real = np.empty(0)
        stamp = on_root(self._comm, lambda: series.stamp)
        self._fingerprint = Fingerprint(self.times, stamp, self._cache.alone)
        setup.notices.add_series(series)
        if note := equation.note_on_observing(series.variables[0], series.components):
            setup.notices.notes.append(note)

        stretches = [self._stretch(numbers) for numbers in self._judged()]
        self._spread = self._white.spread(self._cache[self._needed - 1])
        self._level = self._noise_level(stretches, declared := setup.case.observations.noise)
        noise = self._level * self._spread
        self._smoother = on_root(
            self._comm, lambda: best_smoother(stretches, noise * self._white.size)
        )
        if self._level > _SLIGHT_NOISE:
            self._describe_smoothing(declared)
        on_times = self._judge_times(stretches, noise * self._white.size)
        on_aliasing = quality.on_aliasing(self._comm, series, self._needed - 1, modes, noise)
        setup.notices.warnings.extend(filter(None, (on_times, on_aliasing)))

    @property
    def interval(self) -> float:
        return float(np.median(np.diff(self.times)))

    def feed(self) -> ModeFeed:
        interpolate = partial(self._observe, is_smoothed=False)
        return ModeFeed(self.modes, self._observe, self._uncertainty, interpolate)

    def rough_state(self, t: float) -> Complex:
        number = min(int(self.times.searchsorted(self._file_time(t))), len(self.times) - 1)
        self.modes.overwrite(self._cache[number], state := self.modes.grid.spectral())
        return state

    def rough_force(self, t: float) -> Complex:
        return self._residual.of_observed_alone(t, self._observe(t, with_rate=True))

    def change_since(self, arrays: Arrays) -> float | None:
        return self._fingerprint.adopt(arrays)

    def summary(self, t: float) -> dict[str, float]:
        return {"noise": self._level} if self._level > _SLIGHT_NOISE else {}

    def arrays(self) -> dict[str, ArrayLike]:
        return {**self._fingerprint.arrays()}

    def _file_time(self, t: float) -> float:
        """The time in the files that stands for the run's time t."""
        return t

    def _observe(self, t: float, with_rate: bool, is_smoothed: bool = True) -> Observation:
        smoother = self._smoother if is_smoothed else Smoother()
        needed, rows, _ = smoother.at(self.times, self._file_time(t))
        if needed != self._window:
            held = dict(zip(self._window, self._samples, strict=True))
            self._samples = np.array([held[i] if i in held else self._use(i) for i in needed])
            self._window = needed
        return Observation(*(rows @ self._samples).view(np.complex128))

    def _uncertainty(self, t: float) -> Uncertainty | None:
        if self._level <= _SLIGHT_NOISE:
            return None
        needed, rows, polynomial = self._smoother.at(self.times, self._file_time(t))
        (of_value, of_rate), noise = np.linalg.norm(rows, axis=1), self._level * self._spread
        of_rate = math.hypot(of_rate, polynomial.bias / (noise * self._white.size or 1))
        interval = float(np.ptp(self.times[needed])) / max(1, len(needed) - 1)
        return Uncertainty(self._level, noise * self._white.typical, interval, of_value, of_rate)

    def _use(self, number: int) -> Real:
        y = self._cache[number]
        self._fingerprint.note(number, y)
        return y.view(np.float64)

    def _judged(self) -> list[range]:
        points = self._series.components * math.prod(self._series.shape)
        most = int(np.clip(_JUDGED_POINTS / points, 24, _JUDGED_SNAPSHOTS))
        if self._needed <= most:
            return [range(self._needed)]
        parts = 3 if most > 200 else 1
        stops = np.linspace(self._needed, most // parts, parts).astype(int)[::-1]
        return [range(stop - most // parts, stop) for stop in stops]

    def _stretch(self, numbers: range) -> Stretch:
        count = self.modes.count
        some = np.linspace(0, count - 1, min(count, _JUDGED_MODES)).astype(int)
        roots = np.sqrt(self._white.weights[some] * count / len(some))
        values = np.array([roots * self._cache[number][some] for number in numbers])
        return Stretch(self.times[numbers], values.view(np.float64))

    def _noise_level(self, stretches: Sequence[Stretch], declared: float | None) -> float:
        size = on_root(self._comm, lambda: noise_size(stretches))
        seen = size / (self._white.size * self._spread or math.inf)
        if declared is None:
            return seen if seen > _NO_NOISE else 0.0
        if len(stretches[0].times) >= 16 and max(seen, declared) > max(
            3 * min(seen, declared), 1e-4
        ):
            self._notices.warnings.append(
                f"observations.noise = {declared:g}, but the data show a noise of {seen:.2g} from "
                "one snapshot to the next. Remove the key to have it estimated."
            )
        # Too low a level would leave the noise unsmoothed.
        return max(seen, declared) if declared else 0.0

    def _describe_smoothing(self, declared: float | None) -> None:
        fit, how = self._smoother.inner, "declared" if self._level == declared else "estimated"
        text = f"The noise is {self._level:.2g} of the field's standard deviation ({how})."
        if self._smoother != Smoother():
            text += f" Polynomials of degree {fit.degree} are fitted to {fit.samples} snapshots."
        self._notices.notes.append(text)

    def _judge_times(self, stretches: Sequence[Stretch], noise: float) -> str | None:
        warning = quality.on_count(self.times) or quality.on_gaps(self.times[: self._needed])
        force = self._force_size(stretches[-1].times)
        warning = warning or on_root(
            self._comm, lambda: quality.on_spacing(stretches, noise, force)
        )
        if (
            warning or not self._needs_rate or self._level > _SLIGHT_NOISE
        ):  # the verdict judges noise
            return warning
        return on_root(self._comm, lambda: quality.on_last_rate(stretches[-1], self._end, force))

    def _force_size(self, times: Real) -> float:
        """The norm of l if the unobserved modes are left out, and at least a share of ∂t y."""
        t = times[-min(len(times), 5)]
        needed, rows, _ = self._smoother.at(self.times[: self._needed], t)
        y, rate = rows @ np.array([self._cache[number] for number in needed])
        l = self._residual.of_observed_alone(t, Observation(y, rate))
        return math.sqrt(max(self._white.weights @ np.abs(v) ** 2 for v in (l, rate / 10))) or 1.0


class SteadyFileSource(FileSource):
    """The last snapshot, at all times. Its ∂t y shows whether it is as steady as that."""

    interval = math.inf

    def _file_time(self, t: float) -> float:
        return float(self.times[-1])

    def _judge_times(self, stretches: Sequence[Stretch], noise: float) -> str | None:
        if len(self.times) > 1:
            self._notices.notes.append(
                f"The last snapshot is used, which is at t = {self.times[-1]:g}."
            )
        return None
