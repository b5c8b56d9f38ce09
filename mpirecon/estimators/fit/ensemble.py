"""The members of one pass, stepped side by side."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mpirecon.estimators.fit.correction import Correction
from mpirecon.estimators.fit.model import Member
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.stepping import Prognostic
from mpirecon.observing.readings.operator import ReadingOperator
from mpirecon.observing.readings.sampler import ReadingSampler, Sampled


class Ensemble:
    """Steps the members that are active, and keeps what each of them gives for every reading."""

    def __init__(
        self, members: Sequence[Member], operator: ReadingOperator, clock: Clock, own: range
    ) -> None:
        """`own` are the numbers of those that it steps."""
        self.members, self.own = members, own
        self.sampler = ReadingSampler(operator, clock, len(members))
        self.active: list[Sampled] = []
        self._clock = clock

    @property
    def prognostics(self) -> list[Prognostic]:
        """Of the active members."""
        return [each.prognostic for each in self.active]

    @property
    def fields(self) -> dict[str, Complex]:
        """The active members' states by name."""
        return {f"member_{each.row}": each.prognostic.values for each in self.active}

    def activate(self, index: int) -> None:
        """Start the members that the step `index` needs from zero, and drop the others."""
        index = min(max(index, 0), self._clock.steps - 1)
        start, end = self._clock.time(index), self._clock.time(index + 1)
        running = {each.row: each for each in self.active}
        self.active = [
            running.get(row) or self._started(row)
            for row in self.own
            if self.members[row].is_active(start, end)
        ]

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        """A(ψ) + g of each active member."""
        for each, state, rate in zip(self.active, values, out, strict=True):
            self.members[each.row].equation.advect(state, t, rate)
            self.members[each.row].add_force(t, rate)
        if self.active:
            self.sampler.note_stage(t, self.active)

    def end_step(self) -> None:
        """Finish the readings of the step."""
        if self.active:
            self.sampler.end_step(self.active)

    def correct(self, correction: Correction, index: int, is_rejected: NDArray[np.bool_]) -> None:
        """Move every member by the same gain, each by its own misfit."""
        rows, gain = correction.gain(index, is_rejected)
        if len(rows) and self.active:
            numbers = [each.row for each in self.active]
            sees_data = [self.members[row].sees_data for row in numbers]
            targets = np.outer(sees_data, self.sampler.operator.readings.values[rows])
            misfits = targets - self.sampler.values[:, rows][numbers]
            correction.apply(misfits, gain, [each.values for each in self.prognostics])

    def combine(self, shares: Real, out: Complex) -> None:
        """out = Σ shares[i] × the state of member i."""
        out[...] = 0
        for each in self.active:
            if shares[each.row]:
                out += float(shares[each.row]) * each.prognostic.values

    def _started(self, row: int) -> Sampled:
        equation = self.members[row].equation
        prognostic = Prognostic(equation.grid.spectral(), equation.propagator)
        return Sampled(prognostic, equation.linear, row)
