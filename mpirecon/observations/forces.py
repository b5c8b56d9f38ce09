"""The true force of a twin experiment."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from mpirecon.equations.equation import Equation
from mpirecon.formulas.formula import Formula
from mpirecon.formulas.sampler import SampledField
from mpirecon.jit import Complex
from mpirecon.tails.shapes import Shapes
from mpirecon.tails.tail import Tail


class Force(ABC):
    """g(t) as a spectral array, evaluated once for each new time, and once in all if steady."""

    def __init__(self, equation: Equation, formulas: Sequence[Formula]) -> None:
        self.formulas = formulas
        self.largest_norm = 0.0
        self._equation = equation
        self._is_steady = all(formula.is_steady for formula in formulas)
        self._values = equation.grid.spectral()
        self._time = math.nan

    def at(self, t: float) -> Complex:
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
        self, equation: Equation, formulas: Sequence[Formula], tail: Tail | None = None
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
        if self._tail is not None:
            self._tail.complete(self._tail.modes.gather(out), out)


class PatternForce(Force):
    """Σ a_i(t) p_i(x), with the amplitudes given by formulas."""

    def __init__(self, equation: Equation, amplitudes: Sequence[Formula], shapes: Shapes) -> None:
        super().__init__(equation, amplitudes)
        self._shapes = shapes

    def _evaluate(self, t: float, out: Complex) -> None:
        out[...] = 0
        self._shapes.add(np.array([amplitude({"t": t}) for amplitude in self.formulas]), out)
