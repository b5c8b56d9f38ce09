"""A truth that is the steady state of a linear equation."""

from collections.abc import Callable

import numpy as np

from mpirecon.errors import BadInput, BlowUp
from mpirecon.forces.prescribed import Force
from mpirecon.io.outputs.position import Position
from mpirecon.models.equation import Equation
from mpirecon.models.forced import ForcedSolution
from mpirecon.numerics.jit import Complex

# The share of its residual that each of two solves leaves.
_TOLERANCE = 1e-8
_MOST_ITERATIONS = 100_000


class SteadySolution(ForcedSolution):
    """Solves L φ + A(φ) + g = 0. Of the initial state only an undamped mean remains."""

    def __init__(self, equation: Equation, initial: Callable[[], Complex], force: Force) -> None:
        super().__init__("truth", equation, initial, force, spin_up=0.0, start=0.0)
        grid, self._is_damped = equation.grid, equation.linear < 0
        scale = self._is_damped / np.sqrt(np.where(self._is_damped, -equation.linear, 1))
        self._scale = scale.astype(grid.precision.real)
        self._work = grid.spectral()
        self._forced_since = -(grid.largest(float(self._scale.max())) ** 2)
        g, weights = force.at(0.0), equation.force_weights
        undamped = grid.norm(g, weights * ~self._is_damped)
        if undamped > grid.precision.tolerance(1e-12) * grid.norm(g, weights):
            raise BadInput(
                "The stationary Sieve needs a steady state, and this truth has none: nothing "
                "removes what its source adds. Set model.decay, or take the mean out of the source."
            )

    def arrive(self, position: Position, t: float) -> None:
        if position.index == 0:
            self.settle()

    def settle(self) -> None:
        """With D = (−L)^−½ and the skew S = D A D, φ = D (1 + S) v, where (1 − S²) v = D g."""
        self.state[self._is_damped] = 0
        for _ in range(2):  # the second round mends what round-off has left
            self.tendency(0.0, self.state, residual := self.equation.grid.spectral())
            residual += self.equation.linear * self.state
            v = self._solve(self._scale * residual)
            self.state += self._scale * (v + self._skew(v))

    def _skew(self, field: Complex) -> Complex:
        self.equation.advect(self._scale * field, 0.0, self._work)
        return np.asarray(self._scale * self._work)

    def _solve(self, residual: Complex) -> Complex:
        """Conjugate gradients. SciPy's cannot work on arrays that are spread over ranks."""
        grid, weights = self.equation.grid, self.equation.state_weights
        solution, direction = grid.spectral(), residual.copy()
        first = size = grid.norm(residual, weights)
        for _ in range(_MOST_ITERATIONS):
            if size <= grid.precision.tolerance(_TOLERANCE) * first:
                return solution
            skewed = self._skew(direction)
            step = size**2 / (grid.norm(direction, weights) ** 2 + grid.norm(skewed, weights) ** 2)
            solution += step * direction
            residual -= step * (direction - self._skew(skewed))
            size, before = grid.norm(residual, weights), size
            direction = residual + (size / before) ** 2 * direction
        raise BlowUp("The truth's steady state was not found. Raise model.diffusivity or decay.")
