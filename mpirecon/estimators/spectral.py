"""What the paper's estimators share: a model ψ, and a force l + F(l) on the low modes."""

import math
from abc import abstractmethod
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpirecon.diagnostics.drift import Drift
from mpirecon.diagnostics.noise_floor import NoiseFloor, NoiseResponse, noise_response
from mpirecon.diagnostics.verdict import Evidence
from mpirecon.estimators.estimator import (
    Columns,
    Estimate,
    Estimator,
    EstimatorConfig,
    EstimatorInputs,
    Row,
)
from mpirecon.forces.tails.tail import Tail
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.position import Position
from mpirecon.models.fields import state_field
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.low_modes import LowModes
from mpirecon.numerics.stepping import Prognostic
from mpirecon.observing.observation import ModeFeed, Observation, Residual

# An estimate this many times larger than anything observed or guessed so far has blown up.
_RUNAWAY = 1e4
# A force under this share of what diffusion and decay do to y counts as none. Relative measures
# would otherwise never settle where the truth is that there is no force.
_NO_FORCE = 1e-3

C = TypeVar("C", bound=EstimatorConfig)


class SpectralEstimator(Estimator, Generic[C]):
    """An estimator that sees y = Pφ at every instant.

    ψ is the model's state, d = y − Pψ the mismatch, w = y + Qψ the estimate of the state, and l the
    estimate of the force's low modes. ψ and w are spectral arrays; y, d and l are vectors.
    """

    tail: Tail
    blow_up_advice = (
        "Raise observations.modes: too few for this flow and tail make the method itself diverge."
    )

    def __init__(self, config: C, inputs: EstimatorInputs) -> None:
        super().__init__(inputs)
        setup, equation, clock = inputs.setup, inputs.equation, inputs.clock
        self.config = config
        self.feed: ModeFeed = inputs.feed
        self.modes: LowModes = self.feed.modes
        modes = self.modes
        self.tail = setup.case.tail.build("tail", setup, equation, inputs.basis or modes)
        setup.notices.warnings.extend(self.tail.warnings)
        self.residual = Residual(equation, modes)
        self.prognostics: list[Prognostic] = [self.new_state()]
        self._weights = modes.gather(equation.force_weights).real
        self._slowest_decay = setup.case.model.slowest_decay(modes.radius)
        self._drift = Drift(clock.start, modes.count)

        guess, self._guessed_force = setup.case.guess, None
        if guess and guess.state is not None:
            self.prognostics[0].values[...] = state_field(
                "guess.state", guess.state, setup, equation
            )
        if guess and (guess.force or guess.amplitudes or guess.random):
            self._guessed_force = guess.build_force("guess", setup, equation)
        self._largest_observed = modes.grid.norm(self.prognostics[0].values, equation.force_weights)
        if (l := self.guess(clock.start)) is not None:
            self._largest_observed += self.norm(l) * (clock.end - clock.start)

    @property
    def psi(self) -> Complex:
        """The model's state behind the best estimate."""
        return self.prognostics[0].values

    @property
    def vectors(self) -> dict[str, NDArray[Any]]:
        """Its state beside `fields`, by the names that it has in a checkpoint."""
        return {"tail": self.tail.memory} if self.tail.memory.size else {}

    @abstractmethod
    def observed_force(self, t: float, seen: Observation) -> Complex:
        """The best l between two steps."""

    def start(self, t: float, y: Complex) -> None:
        """Take up the first observation."""
        self.modes.overwrite(y, self.psi)

    def mismatch(self, y: Complex) -> Complex:
        """d = y − Pψ."""
        return y - self.modes.gather(self.psi)

    def feedback(self, y: Complex, l: Complex) -> Complex | None:
        """What the data still add to the model's force, which is what l has yet to learn."""
        return None

    def contradiction(self, t: float) -> Complex:
        """(part, mode): forces that vanish as the run settles, if the model and the tail are right.

        They are the feedback, and the part of l that contradicts the tail.
        """
        seen = self.observe(t)
        l = self.observed_force(t, seen)
        rest = self.tail.fork().explain(l, self.prognostics[0].spare[2]).rest
        return np.array([part for part in (self.feedback(seen.y, l), rest) if part is not None])

    def can_be_contradicted(self) -> bool:
        """Whether wrong coefficients can show. A force that is read off the data needs a tail."""
        work = self.prognostics[0].spare[2]
        return self.tail.fork().explain(self.modes.trial_vector(), work).rest is not None

    @property
    def is_noisy(self) -> bool:
        """Whether the data are."""
        return self.feed.uncertainty(self.clock.end) is not None

    def noise_floor(self, response: NoiseResponse) -> NoiseFloor:
        """The noise in an l that is read off y, and off ∂t y if it needs that."""
        noise, size, driven = response
        force = math.hypot(noise.of_rate * size * self.config.needs_rate, noise.of_value * driven)
        return NoiseFloor(force, force * self.config.needs_rate)

    def final_force(self, l: Complex, response: NoiseResponse) -> tuple[Complex, NoiseFloor]:
        """From noisy data, the best l for the result, and the noise that is left in it."""
        return l, self.noise_floor(response)

    def new_state(self) -> Prognostic:
        """A field of zeros, to be stepped with the equation's L."""
        return Prognostic(self.equation.grid.spectral(), self.equation.propagator)

    def observe(self, t: float) -> Observation:
        """y, with ∂t y if it needs that."""
        return self.feed.observe(t, self.config.needs_rate)

    def guess(self, t: float) -> Complex | None:
        """l⁰(t), if the case gives one."""
        return self.modes.gather(self._guessed_force.at(t)) if self._guessed_force else None

    def sift(self, t: float, seen: Observation, psi: Complex) -> Complex:
        """∂t y − L y − P A(y + Q ψ), between two steps."""
        return self.residual(t, seen, psi, self.prognostics[0].spare[0])

    def norm(self, vector: Complex) -> float:
        """Of low modes, as the rms of a force or a velocity."""
        return math.sqrt(self._weights @ np.abs(vector) ** 2)

    def force_scale(self, l: Complex, y: Complex) -> float:
        """What the history's shares of l are shares of."""
        return max(self.norm(l), _NO_FORCE * self.norm(self.residual.linear * y)) or 1

    def evidence(self, history: Columns) -> Evidence:
        """The history, for `warnings` to judge."""
        return Evidence(history, self._slowest_decay, self.tail.misfit_warning)

    def arrive(self, position: Position, t: float) -> None:
        if position.index == 0:
            self.start(t, self.feed.observe(t, False).y)

    def estimate(self, t: float, is_recorded: bool = False) -> Estimate:
        _, state, force = self.prognostics[0].spare
        seen, is_final, floor = self.observe(t), t == self.clock.end, None
        l = latest = self.observed_force(t, seen)
        if noise := self.feed.uncertainty(t):
            response = noise_response(self.residual, t, seen.y, noise, self.norm, state, force)
            l, floor = (
                self.final_force(l, response) if is_final else (l, self.noise_floor(response))
            )
        fit = self.tail.fork().explain(l, force, is_final)
        self.modes.combine(seen.y, self.psi, out=state)
        feedback, scale = self.feedback(seen.y, l), self.force_scale(l, seen.y)
        shares = {
            "feedback": None if feedback is None else self.norm(feedback),
            "unexplained": fit.unexplained,
            "force_noise": floor and floor.force,
            "feedback_noise": floor and floor.feedback,
            "force_change": self.norm(self._drift.rate(t, latest)),
        }
        row: Row = {"mismatch": self.norm(self.mismatch(seen.y)) / (self.norm(seen.y) or 1)}
        row |= {name: size / scale for name, size in shares.items() if size is not None}
        strengths = {"amplitudes": fit.amplitudes, "amplitude_errors": fit.standard_errors}
        row |= {name: values for name, values in strengths.items() if values is not None}
        if is_recorded:
            self._drift.note(t, latest)
        return Estimate(state, force, row, fit.centers, fit.center_errors)

    def crossing_rate(self, t: float) -> float:
        first = self.prognostics[0]  # of a Sieve's stages, all that the first of its passes knows
        if self.equation.is_self_advecting:
            self.modes.combine(self.feed.observe(t, False).y, first.values, out=first.spare[0])
        return self.equation.crossing_rate(first.spare[0], t)

    def has_blown_up(self, t: float) -> bool:
        grid, y = self.equation.grid, self.feed.observe(t, False).y
        self._largest_observed = max(self._largest_observed, self.norm(y))
        sizes = [grid.norm(field, self.equation.force_weights) for field in self.fields.values()]
        is_bounded = all(size <= _RUNAWAY * self._largest_observed for size in sizes)
        is_bounded &= all(np.isfinite(vector).all() for vector in self.vectors.values())
        return not grid.comm.bcast(is_bounded)

    @property
    def fields(self) -> dict[str, Complex]:
        return {"psi": self.psi}

    def arrays(self) -> dict[str, ArrayLike]:
        return {**self.vectors, **self._drift.arrays(), "largest_observed": self._largest_observed}

    def restore(self, position: Position, arrays: Arrays) -> None:
        for name, vector in self.vectors.items():
            vector[:] = arrays[name]
        self._largest_observed = float(arrays["largest_observed"])
        self._drift.restore(arrays)


def default_feedback(count: float, duration: float, step: float | None, most: float) -> float:
    """A rate of `count` a run, which suits any unit of time, but at most `most` a given step."""
    return six_digits(min(count / duration, most / step if step else math.inf))


def six_digits(value: float) -> float:
    """Rounded, so that a default reads well in the stored case."""
    return float(f"{value:.6g}")
