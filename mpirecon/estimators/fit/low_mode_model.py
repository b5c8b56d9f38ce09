"""The model of a small error in the state, on the low modes alone.

Only those are corrected. So it runs on a small grid, whatever the model's is.
"""

import math

import numpy as np
from scipy import fft

from mpirecon.models.equation import Equation
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes

# The most rows that a record of the flow has.
MOST_FLOW_ROWS = 2000
# A step, times its largest rate of advection.
_COURANT = 2.7


class FlowRecord:
    """The low modes of the velocity, now and then. `rows` is (time, component, mode)."""

    def __init__(self, modes: LowModes, clock: Clock) -> None:
        self._modes = modes
        coarsening = min(modes.grid.shape) / (3 * max(modes.reach) + 1)
        self._stride = max(math.ceil(2 * coarsening), math.ceil(clock.steps / MOST_FLOW_ROWS))
        self._interval, self._start = self._stride * clock.step, clock.start
        shape = (clock.steps // self._stride + 1, modes.grid.ndim, modes.count)
        self.rows = np.zeros(shape, np.complex64)

    def note(self, index: int, t: float, equation: Equation, states: list[Complex]) -> None:
        """Add a row if one is due. The first of the `states` matters if it carries itself."""
        if index % self._stride:
            return
        modes, row = self._modes, self.rows[index // self._stride]
        if equation.velocity is None:
            row[:] = _velocity_factors(equation, modes) * modes.gather(states[0])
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


class LowModeModel:
    """∂t e = L e − u·∇e on the low modes, for several e (column, mode) at once, and its adjoint.

    Navier–Stokes adds −δu·∇ω. A damping of the highest modes stands for their loss to smaller
    scales. The inner product is the mean over the box. It serves only for error bars, so its
    transforms are in single precision, of numbers that are scaled to stay within its range.
    """

    def __init__(self, equation: Equation, modes: LowModes, flow: FlowRecord) -> None:
        self._flow = flow
        self._indices = (..., *modes.indices)
        self._shape = tuple(fft.next_fast_len(3 * k + 1, real=True) for k in modes.reach)
        self._kept = modes.reach[-1] + 1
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

    def step(self, states: Complex, t: float, length: float) -> Complex:
        """e at t + length, or if that is earlier, the adjoint.

        It is Runge–Kutta with an integrating factor, in the flow of mid-step.
        """
        flow, h = self._flow.at(t + length / 2), abs(length)
        velocity = self._physical(flow)
        speed = math.sqrt(velocity.var(axis=self._axes).sum())
        half = np.exp(h / 2 * (self._linear - speed * self._loss))
        feedback, gradient = self._feedback, self._gradient[:, None]
        if feedback is not None:
            vorticity = self._physical(self._gradient[0] * flow[1] - self._gradient[1] * flow[0])

        def forward(modes: Complex) -> Complex:
            flux = velocity[:, None] * self._physical(modes)
            if feedback is not None:
                flux += vorticity * self._physical(feedback[:, None] * modes)
            return np.asarray(-(gradient * self._spectral(flux)).sum(axis=0))

        def backward(modes: Complex) -> Complex:
            slopes = self._physical(gradient * modes)
            total = self._spectral((velocity[:, None] * slopes).sum(axis=0))
            if feedback is not None:
                total += (feedback.conj()[:, None] * self._spectral(vorticity * slopes)).sum(axis=0)
            return total

        rate = forward if length > 0 else backward
        sizes = np.abs(states).max(axis=1, keepdims=True)
        states = states / np.where(sizes > 0, sizes, 1)
        first = rate(states)
        second = rate(half * (states + h / 2 * first))
        third = rate(half * states + h / 2 * second)
        fourth = rate(half * (half * states + h * third))
        middle = half * (states + h / 6 * first) + h / 3 * (second + third)
        return np.asarray(sizes * (half * middle + h / 6 * fourth))

    def _physical(self, modes: Complex) -> Real:
        spectrum = np.zeros((*modes.shape[:-1], *self._shape[:-1], self._kept), np.complex64)
        spectrum[self._indices] = modes
        lines = fft.ifftn(spectrum, None, self._axes[:-1], "forward", overwrite_x=True)
        return np.asarray(fft.irfft(lines, self._shape[-1], norm="forward"))

    def _spectral(self, values: Real) -> Complex:
        lines = fft.rfft(values, norm="forward")[..., : self._kept]
        return np.asarray(fft.fftn(lines, None, self._axes[:-1], "forward")[self._indices])


def _velocity_factors(equation: Equation, modes: LowModes) -> Complex:
    """(component, mode): what turns a vorticity into its velocity."""
    return np.array(equation.observable(modes.k)[1])
