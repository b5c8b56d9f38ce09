"""Forces that a case describes: a twin's, a flow's, or a first guess."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.forces.tails.shapes import Shapes
from mpirecon.forces.tails.tail import Tail
from mpirecon.models.equation import Equation
from mpirecon.numerics.formulas.formula import Formula
from mpirecon.numerics.formulas.sampler import Expression, SampledField
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.low_modes import is_within, magnitude
from mpirecon.numerics.random import random_phases


class Band(NamedTuple):
    """The |k| that a random force fills, and its size."""

    low: float
    high: float
    rms: float
    seed: int


class Force(ABC):
    """g(t) as a spectral array, evaluated once for each new time, and once in all if steady."""

    def __init__(self, equation: Equation, formulas: Sequence[Expression]) -> None:
        self.largest_norm = 0.0
        self._equation = equation
        self._is_steady = all(formula.is_steady for formula in formulas)
        self._values = equation.grid.spectral()
        self._time = math.nan

    def at(self, t: float) -> Complex:
        """g(t), in an array that the next call may overwrite."""
        if math.isnan(self._time) or not (self._is_steady or t == self._time):
            self._evaluate(t, self._values)
            self._time = t
            norm = self._equation.grid.norm(self._values, self._equation.force_weights)
            self.largest_norm = max(self.largest_norm, norm)
        return self._values

    @abstractmethod
    def _evaluate(self, t: float, out: Complex) -> None: ...


class FormulaForce(Force):
    """A force given by formulas. With a tail, their large scales, continued by that tail."""

    def __init__(
        self, equation: Equation, formulas: Sequence[Expression], tail: Tail | None = None
    ) -> None:
        super().__init__(equation, formulas)
        self._field: SampledField | None = SampledField(formulas, equation.grid, start=0.0)
        self._factors = equation.input_factors(equation.grid.k, len(formulas))
        self._tail = tail
        if self._is_steady:
            self.at(0.0)
            self._field = None  # frees the physical arrays

    def _evaluate(self, t: float, out: Complex) -> None:
        assert self._field is not None
        self._field.update(t)
        self._equation.transform.to_spectral(self._field.values, out, self._factors)
        _continue(self._tail, out)


class PatternForce(Force):
    """Σ a_i(t) p_i(x), with the amplitudes given by formulas."""

    def __init__(self, equation: Equation, amplitudes: Sequence[Formula], shapes: Shapes) -> None:
        super().__init__(equation, amplitudes)
        self._amplitudes = amplitudes
        self._shapes = shapes

    def _evaluate(self, t: float, out: Complex) -> None:
        out[...] = 0
        self._shapes.add(np.array([amplitude({"t": t}) for amplitude in self._amplitudes]), out)


class RandomForce(Force):
    """Equal amplitudes and random phases on a band of |k|, continued by a tail, times a(t)."""

    def __init__(
        self, equation: Equation, band: Band, amplitude: Formula, tail: Tail | None
    ) -> None:
        super().__init__(equation, [amplitude])
        self._amplitude, self._tail = amplitude, tail
        grid, weights = equation.grid, equation.force_weights
        is_in = is_within(grid.box, grid.indices, band.high)
        is_in &= magnitude(grid.box, grid.indices) >= max(band.low * (1 - 1e-9), 1e-9)
        phases = random_phases(band.seed, grid.indices)
        self._shape = is_in * phases * np.sqrt(grid.parseval_weights() / weights)
        self._values[...] = self._shape
        _continue(tail, self._values)
        if not (size := grid.norm(self._values, weights)):
            raise BadInput(f"No mode has {band.low:g} <= |k| <= {band.high:g}. Widen the band.")
        self._shape *= band.rms / size

    def _evaluate(self, t: float, out: Complex) -> None:
        np.multiply(self._shape, self._amplitude({"t": t}), out=out)
        _continue(self._tail, out)


def _continue(tail: Tail | None, force: Complex) -> None:
    """With a fork, so that the force at one time does not depend on the times before it."""
    if tail is not None:
        tail.fork().complete(tail.modes.gather(force), force)
