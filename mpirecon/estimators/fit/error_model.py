"""How the unknown initial state, and the noise of each reading, reach the misfits of a pass.

A misfit r = ε − H e holds its reading's noise ε, and the error e of the state. That starts as the
whole initial state, and each correction takes some of it away and lets some noise in.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mpirecon.estimators.fit.correction import Correction
from mpirecon.estimators.fit.low_mode_model import LowModeModel
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.jit import Complex, Real
from mpirecon.observing.readings.operator import ReadingOperator

_TRIAL_STATES = 8
_READINGS_AT_ONCE = 4096


@dataclass(frozen=True)
class ErrorModel:
    """The corrections of a finished pass, on the low modes. All ranks must make each call."""

    model: LowModeModel
    correction: Correction
    operator: ReadingOperator
    clock: Clock
    is_rejected: NDArray[np.bool_]
    _last_matrix: dict[bytes, Complex] = field(default_factory=dict)

    def initial_traces(self) -> Real:
        """(trial, reading): H e, for a few random initial states. Zero if they grow without end."""
        errors, now = self.correction.random_errors(_TRIAL_STATES), self.clock.start
        traces = np.zeros((len(errors), len(self.operator.readings)))
        for index, batch, taken in self._batches():
            errors, now = self._stepped(errors, now, taken)
            for rows, matrix in self._matrices(batch):
                traces[:, rows] = (errors @ matrix.T).real
            errors, now = self._stepped(errors, now, self.clock.time(index))
            used, gain = self.correction.gain(index, self.is_rejected)
            errors = errors - traces[:, used] @ gain
        return traces if np.abs(traces).max() < 1e50 else np.zeros_like(traces)

    def noise_weights(
        self, misfit_weights: Callable[[slice], Real]
    ) -> Iterator[tuple[slice, Real]]:
        """γ (column, reading), such that Σ z r = Σ γ ε for z = `misfit_weights`(readings).

        It runs the adjoint λ from the last readings to the first. At a correction e += Kᵀ r, it is
        γ = z + K λ; where its readings were taken, λ −= Hᵀ γ.
        """
        modes, now = self.correction.modes, self.clock.end
        parseval = np.where(modes.indices[-1] == 0, 1.0, 2.0)
        adjoint: Complex = np.zeros((len(misfit_weights(slice(0, 0))), modes.count), np.complex128)
        for index, batch, taken in reversed(self._batches()):
            adjoint, now = self._stepped(adjoint, now, min(now, self.clock.time(index)))
            used, gain = self.correction.gain(index, self.is_rejected)
            weights = misfit_weights(batch)
            weights[:, used - batch.start] += ((parseval * adjoint) @ gain.conj().T).real
            yield batch, weights
            adjoint, now = self._stepped(adjoint, now, min(now, taken))
            for rows, matrix in self._matrices(batch):
                part = weights[:, rows.start - batch.start : rows.stop - batch.start]
                adjoint = adjoint - (part @ matrix).conj() / parseval

    def _batches(self) -> list[tuple[int, slice, float]]:
        """Each correction's step, its readings, and their mean time. The last takes any rest."""
        readings, batches = self.operator.readings, list[tuple[int, slice, float]]()
        for index in range(self.clock.steps + 1):
            if (due := self.correction.due(index)).stop > due.start:
                taken = float(readings.times[due].mean()) - readings.window / 2
                before = self.clock.time(batches[-1][0] if batches else 0)
                batches.append((index, due, max(taken, before)))
        if not batches:
            return [(self.clock.steps, slice(0, len(readings)), self.clock.end)]
        index, due, taken = batches[-1]
        return [*batches[:-1], (index, slice(due.start, len(readings)), taken)]

    def _matrices(self, batch: slice) -> Iterator[tuple[slice, Complex]]:
        for first in range(batch.start, batch.stop, _READINGS_AT_ONCE):
            rows = slice(first, min(first + _READINGS_AT_ONCE, batch.stop))
            # Fixed sensors have the same matrix each time.
            if (key := self.operator.channels(rows).tobytes()) not in self._last_matrix:
                self._last_matrix.clear()
                self._last_matrix[key] = self.operator.matrix(self.correction.modes, rows)
            yield rows, self._last_matrix[key]

    def _stepped(self, states: Complex, now: float, to: float) -> tuple[Complex, float]:
        """They stop a little short of `to` if they can: close readings then share a step."""
        while now != to and abs(to - now) > (longest := self.model.step_length(now)) / 4:
            length = (to - now) / (steps := math.ceil(abs(to - now) / longest))
            states, now = self.model.step(states, now, length), now + length if steps > 1 else to
        return states, now
