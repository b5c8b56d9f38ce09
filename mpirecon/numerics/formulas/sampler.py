"""Evaluation of formulas on this rank's piece of the grid, again and again, in fixed buffers."""

import math
from collections.abc import Sequence

import numpy as np

from mpirecon.numerics.box import AXES
from mpirecon.numerics.formulas.arrays import GridValues
from mpirecon.numerics.formulas.formula import Formula
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Real

CHUNK_POINTS = 16_384

# What stands for one component of a field.
Expression = Formula | GridValues

_Call = tuple[np.ufunc, list[Real], Real]


class Sampler:
    """Fills the physical array `out` with a formula's values at any time.

    An operation that lacks an axis, like sin(x + t), is evaluated on just the axes that it has.
    The others are evaluated on a few rows at a time, so that their temporaries stay in cache.
    """

    def __init__(self, formula: Formula, coordinates: Sequence[Real], out: Real) -> None:
        self._time = np.zeros((1,) * out.ndim)
        self._out = out
        self._height = min(len(out), max(1, CHUNK_POINTS // out[0].size))
        self._thin_calls: list[_Call] = []
        self._chunk_calls: list[_Call] = []

        leaves = dict(zip(AXES, coordinates, strict=False), t=self._time)
        operations = formula.operations
        last_use = {i: user for user, op in enumerate(operations) for i in op.arguments}
        results: list[Real] = []
        chunked: set[int] = set()
        spare: list[Real] = []
        for number, operation in enumerate(operations):
            action, arguments = operation.action, [results[i] for i in operation.arguments]
            if isinstance(action, str):
                result = leaves[action]
            elif isinstance(action, float):
                result = np.full_like(self._time, action)
            elif operation.variables.issuperset(AXES[: out.ndim]):
                done = {i for i in operation.arguments if i in chunked and last_use[i] == number}
                spare += [results[i] for i in done]
                if number == len(operations) - 1:
                    result = out
                else:
                    result = spare.pop() if spare else np.empty(out[: self._height].shape)
                chunked.add(number)
                self._chunk_calls.append((action, arguments, result))
            else:
                result = np.empty(np.broadcast_shapes(*(array.shape for array in arguments)))
                self._thin_calls.append((action, arguments, result))
            results.append(result)
        self._result = results[-1]

    def fill(self, t: float) -> None:
        """Put the values at time t in `out`."""
        self._time[...] = t
        with np.errstate(all="ignore"):
            for function, arguments, result in self._thin_calls:
                function(*arguments, out=result)
            if self._result is not self._out:
                np.copyto(self._out, self._result)
                return
            for start in range(0, len(self._out), self._height):
                for function, arguments, result in self._chunk_calls:
                    function(
                        *(self._rows(array, start) for array in arguments),
                        out=self._rows(result, start),
                    )

    def _rows(self, array: Real, start: int) -> Real:
        """The part of an operand that belongs to the chunk at `start`."""
        if len(array) == len(self._out):
            return array[start : start + self._height]
        return array[: len(self._out) - start]  # a chunk's buffer, or constant along x


class SampledField:
    """A field given by formulas or arrays. Its `values` have shape (component, x, y[, z])."""

    def __init__(self, formulas: Sequence[Expression], grid: Grid, start: float) -> None:
        self.values = grid.physical(len(formulas))
        self.is_steady = all(formula.is_steady for formula in formulas)
        self._samplers = []
        self._time = start
        for formula, values in zip(formulas, self.values, strict=True):
            if isinstance(formula, GridValues):
                values[...] = formula.part(grid.physical_slices)
            else:
                self._samplers.append(Sampler(formula, grid.coordinates, values))
                self._samplers[-1].fill(start)
            if not math.isfinite(grid.largest(float(np.maximum(values.max(), -values.min())))):
                raise formula.refusal(
                    "is not finite at some grid points. Look for a division by zero, an overflow, "
                    "or the root or logarithm of a negative number."
                )

    def update(self, t: float) -> bool:
        """Bring `values` to time t, and say whether that took any work."""
        if self.is_steady or t == self._time:
            return False
        for sampler in self._samplers:
            sampler.fill(t)
        self._time = t
        return True
