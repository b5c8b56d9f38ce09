"""How much of an estimate is noise, by linear theory."""

import math
from collections.abc import Callable
from typing import NamedTuple

from mpirecon.config.build import Problem
from mpirecon.numerics.jit import Complex

Norm = Callable[[Complex], float]


class Floor(NamedTuple):
    force: float  # the norm of the noise in l
    feedback: float  # and in what the data add to the model's force
    density: float  # of the part that does not cancel in a mean over time

    def averaged_over(self, duration: float) -> "Floor":
        return self._replace(force=min(self.force, self.density / math.sqrt(duration)))


class NoiseFloor:
    """Noise η in y enters l as ∂t η − (L + A') η, through the filter that each method is."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def at(self, t: float, y: Complex, norm: Norm, state: Complex, work: Complex) -> Floor | None:
        """`state` and `work` are spectral arrays that it may overwrite."""
        problem, keys = self._problem, self._problem.case.method
        if (noise := problem.source.uncertainty(t)) is None:
            return None
        size = norm(noise.sample)
        response = self._rate(t, y + noise.sample, state, work) - self._rate(t, y, state, work)
        driven = norm(response)
        density = driven * math.sqrt(noise.interval)
        if keys.rates:
            mu1, mu2 = sum(keys.rates), math.prod(keys.rates)
            force = math.sqrt(mu2 / (2 * mu1) * (mu2 * size**2 * noise.interval + density**2))
            return Floor(force, noise.of_value * math.hypot(mu1 * size, driven), density)
        assert problem.method is not None
        force = math.hypot(
            noise.of_rate * size * problem.method.needs_rate, noise.of_value * driven
        )
        return Floor(force, force * problem.method.needs_rate, density)

    def _rate(self, t: float, y: Complex, state: Complex, work: Complex) -> Complex:
        equation, modes = self._problem.equation, self._problem.modes
        state[...] = 0
        modes.overwrite(y, state)
        equation.advect(state, t, work)
        state *= equation.linear
        work += state
        return modes.gather(work)
