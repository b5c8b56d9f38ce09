"""Measuring an estimate: the numbers in one row of the history."""

import math

import numpy as np

from mpirecon.config.build import Problem
from mpirecon.numerics.edge import Edge
from mpirecon.numerics.jit import Complex, Real
from mpirecon.observing.twin import Twin
from mpirecon.run.average import Average
from mpirecon.run.noise_floor import NoiseFloor

Row = dict[str, float | Real]

# A force under this share of what diffusion and decay do to y counts as none. Relative measures
# would otherwise never settle where the truth is that there is no force.
_NO_FORCE = 1e-3
# An average that is further than this many noise floors from the last l has not settled.
_WITHIN_NOISE = 2


class Gauge:
    """Measuring changes nothing in the estimator. The truth is read only for the errors."""

    def __init__(self, problem: Problem) -> None:
        assert problem.method is not None
        self._method = problem.method
        self._source = problem.source
        self._equation = equation = problem.equation
        self._modes = problem.modes
        self._grid = grid = problem.modes.grid
        self._tail = problem.method.tail.fork()
        self._weights = self._modes.gather(equation.force_weights).real
        self._observed_linear = self._modes.gather(equation.linear).real
        self._edge = Edge(grid)
        self._floor = NoiseFloor(problem)
        is_noisy = self._source.uncertainty(problem.clock.start) is not None
        self.average = Average(problem) if is_noisy and problem.case.method.rates else None
        # The estimate at the last time measured, until the next step.
        self._difference, self.state, self.force = problem.method.prognostics[0].spare
        self.l = self._modes.zeros()
        self.centers: Real | None = None
        self.scale = 1.0  # what the shares of l are shares of

    def measure(self, t: float, is_final: bool = False) -> Row:
        method, equation = self._method, self._equation
        seen = self._source.observe(t, method.needs_rate)
        self.l[:] = l = method.observed_force(t, seen)
        noise = self._floor.at(t, seen.y, self.norm, self.state, self.force)
        if is_final and noise and self.average:
            mean, duration = self.average.settled()
            if self.norm(mean - l) <= _WITHIN_NOISE * noise.force:
                l, noise = mean, noise.averaged_over(duration)
        self._tail.memory[:] = method.tail.memory
        fit = self._tail.explain(l, self.force, is_final)
        self._modes.combine(seen.y, method.psi, out=self.state)
        self.centers = fit.centers
        self.scale = max(self.norm(l), _NO_FORCE * self.norm(self._observed_linear * seen.y)) or 1

        row: Row = {
            "time": t,
            "mismatch": self.norm(method.mismatch(seen.y)) / (self.norm(seen.y) or 1),
            "force_rms": self._grid.norm(self.force, equation.force_weights),
            "edge_energy": self._edge.share(self.state, equation.force_weights),
        }
        if (feedback := method.feedback(seen.y, l)) is not None:
            row["feedback"] = self.norm(feedback) / self.scale
        if fit.unexplained is not None:
            row["unexplained"] = fit.unexplained / self.scale
        if fit.amplitudes is not None:
            row["amplitudes"] = fit.amplitudes
        if fit.standard_errors is not None:
            row["amplitude_errors"] = fit.standard_errors
        if noise:
            row["force_noise"] = noise.force / self.scale
            row["feedback_noise"] = noise.feedback / self.scale
        if method.stage is not None:
            row["latest_stage"] = float(method.stage)
        if isinstance(truth := self._source, Twin):
            row["force_error"] = self._error(self.force, truth.force.at(t), equation.force_weights)
            row["state_error"] = self._error(self.state, truth.state, equation.state_weights)
        return row

    def stage_force_errors(self, t: float) -> list[float]:
        truth, method, errors = self._source, self._method, []
        if isinstance(truth, Twin):
            for l in method.observed_force_by_stage(t, truth.observe(t, method.needs_rate)):
                self._tail.memory[:] = method.tail.memory
                self._tail.explain(l, self.force, is_final=True)
                errors.append(
                    self._error(self.force, truth.force.at(t), self._equation.force_weights)
                )
        return errors

    def norm(self, vector: Complex) -> float:
        """Of observed modes, as the rms of a force or a velocity."""
        return math.sqrt(self._weights @ np.abs(vector) ** 2)

    def _error(self, estimate: Complex, true: Complex, weights: Real) -> float:
        """The relative L² error, or the absolute one where the truth is zero."""
        np.subtract(estimate, true, out=self._difference)
        return self._grid.norm(self._difference, weights) / (self._grid.norm(true, weights) or 1)
