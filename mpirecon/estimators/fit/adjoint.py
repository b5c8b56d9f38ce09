"""How the noise of each reading reaches the estimate, through the corrections that it causes.

A misfit r = ε − H e holds its reading's noise ε, and the error e that earlier noise has left in
the state. So misfits are not independent, and the usual standard errors are wrong. A sum Σ z r is
still linear in the noise, Σ γ ε, and one run backwards in time gives γ. Only the low modes are
corrected, so that run needs only them: it is on a small grid, whatever the model's is.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mpirecon.estimators.fit.correction import Correction
from mpirecon.models.equation import Equation
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes
from mpirecon.observing.readings.operator import ReadingOperator

# The most rows that a record of the flow has.
MOST_FLOW_ROWS = 2000
# A step of the backward run, times its largest rate of advection.
_COURANT = 2.0
_READINGS_AT_ONCE = 4096


class FlowRecord:
    """The low modes of the velocity, now and then. `rows` is (time, component, mode)."""

    def __init__(self, modes: LowModes, clock: Clock) -> None:
        self._modes = modes
        coarsening = min(modes.grid.shape) / (3 * max(modes.reach) + 1)
        self._stride = max(math.ceil(2 * coarsening), math.ceil(clock.steps / MOST_FLOW_ROWS))
        self._interval, self._start = self._stride * clock.step, clock.start
        shape = (clock.steps // self._stride + 1, modes.grid.ndim, modes.count)
        self.rows = np.zeros(shape, np.complex64)

    def note(self, index: int, t: float, equation: Equation, state: Complex) -> None:
        """Add a row if one is due. `state` matters only if it carries itself."""
        if index % self._stride:
            return
        modes, row = self._modes, self.rows[index // self._stride]
        if equation.velocity is None:
            row[:] = _velocity_factors(equation, modes) * modes.gather(state)
            return
        spectrum, shape = modes.grid.spectral(), (1, *modes.grid.physical_shape)
        for axis, component in enumerate(equation.velocity.rows(t)):
            equation.transform.to_spectral(component.reshape(shape), spectrum)
            row[axis] = modes.gather(spectrum)

    def at(self, t: float) -> Complex:
        """(component, mode), between the rows."""
        place = min(max((t - self._start) / self._interval, 0), len(self.rows) - 1)
        low = math.floor(place)
        before, after = self.rows[low], self.rows[math.ceil(place)]
        return np.asarray(before + (place - low) * (after - before), np.complex128)


class LowModeAdjoint:
    """−∂t λ = L λ + u·∇λ on the low modes, for several λ (column, mode) at once.

    Navier–Stokes adds the transpose of −δu·∇ω. A damping of the highest modes stands for their
    loss to smaller scales. The inner product is the mean over the box.
    """

    def __init__(self, equation: Equation, modes: LowModes, flow: FlowRecord) -> None:
        self._flow = flow
        self._indices = (..., *modes.indices)
        self._shape = tuple(fft.next_fast_len(3 * k + 1, real=True) for k in modes.reach)
        self._axes = tuple(range(-len(self._shape), 0))
        self._gradient = 1j * np.array(modes.k)
        self._linear = modes.gather(equation.linear).real
        size = np.sqrt(sum(k**2 for k in modes.k))
        self._largest_k = float(size.max())
        self._loss = 0.3 * self._largest_k * (size / self._largest_k) ** 8
        self._feedback = _velocity_factors(equation, modes) if equation.is_self_advecting else None

    def step_length(self, t: float) -> float:
        """The longest step that is stable at this time."""
        speed = np.sqrt((self._physical(self._flow.at(t)) ** 2).sum(axis=0).max())
        return _COURANT / max(float(speed) * self._largest_k, 1e-300)

    def step_back(self, adjoint: Complex, t: float, length: float) -> Complex:
        """λ at t − length, by Runge–Kutta with an integrating factor, in the flow of mid-step."""
        flow = self._flow.at(t - length / 2)
        velocity = self._physical(flow)
        speed = math.sqrt(velocity.var(axis=self._axes).sum())
        half = np.exp(length / 2 * (self._linear - speed * self._loss))
        vorticity = self._physical(self._gradient[0] * flow[1] - self._gradient[1] * flow[0])

        def rate(modes: Complex) -> Complex:
            gradient = self._physical(self._gradient[:, None] * modes)
            total = self._spectral((velocity[:, None] * gradient).sum(axis=0))
            if self._feedback is not None:
                total += (
                    self._feedback.conj()[:, None] * self._spectral(vorticity * gradient)
                ).sum(0)
            return total

        first = rate(adjoint)
        second = rate(half * (adjoint + length / 2 * first))
        third = rate(half * adjoint + length / 2 * second)
        fourth = rate(half * (half * adjoint + length * third))
        middle = half * (adjoint + length / 6 * first) + length / 3 * (second + third)
        return np.asarray(half * middle + length / 6 * fourth)

    def _physical(self, modes: Complex) -> Real:
        shape = (*modes.shape[:-1], *self._shape[:-1], self._shape[-1] // 2 + 1)
        spectrum = np.zeros(shape, np.complex128)
        spectrum[self._indices] = modes
        return np.asarray(fft.irfftn(spectrum, self._shape, self._axes, "forward"))

    def _spectral(self, values: Real) -> Complex:
        return np.asarray(fft.rfftn(values, None, self._axes, "forward")[self._indices])


def noise_weights(
    misfit_weights: Callable[[slice], Real],
    adjoint: LowModeAdjoint,
    correction: Correction,
    operator: ReadingOperator,
    clock: Clock,
    is_rejected: NDArray[np.bool_],
) -> Iterator[tuple[slice, Real]]:
    """γ (column, reading) for z = `misfit_weights`(readings), from the last readings to the first.

    At a correction e += Kᵀ r, it is γ = z + K λ; where its readings were taken, λ −= Hᵀ γ.
    """
    modes, readings = correction.modes, operator.readings
    parseval = np.where(modes.indices[-1] == 0, 1.0, 2.0)
    state: Complex = np.zeros((len(misfit_weights(slice(0, 0))), modes.count), np.complex128)
    now, unused = clock.end, len(readings)

    def go_back(to: float) -> None:
        nonlocal state, now
        # Readings that follow each other closely share a step.
        while now > to and now - to > (longest := adjoint.step_length(now)) / 4:
            length = (now - to) / math.ceil((now - to) / longest)
            state, now = adjoint.step_back(state, now, length), now - length

    for index in range(clock.steps, -1, -1):
        due = correction.due(index)
        if due.start == due.stop:
            continue
        go_back(clock.time(index))
        batch, unused = slice(due.start, unused), due.start
        rows, gain = correction.gain(index, is_rejected)
        weights = misfit_weights(batch)
        weights[:, rows - batch.start] += ((parseval * state) @ gain.conj().T).real
        yield batch, weights
        go_back(float(readings.times[due].mean()) - readings.window / 2)
        for first in range(batch.start, batch.stop, _READINGS_AT_ONCE):
            some = slice(first, min(first + _READINGS_AT_ONCE, batch.stop))
            part = weights[:, first - batch.start :][:, :_READINGS_AT_ONCE]
            state = state - (part @ operator.matrix(modes, some)).conj() / parseval
    yield slice(0, unused), misfit_weights(slice(0, unused))


def _velocity_factors(equation: Equation, modes: LowModes) -> Complex:
    """(component, mode): what turns a vorticity into its velocity."""
    return np.array(equation.observable(modes.k)[1])
