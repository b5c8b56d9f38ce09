"""The loop over phases and steps. All else that a run does is a callback."""

import itertools
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from mpirecon.config.build import Problem
from mpirecon.io.outputs.position import FinishedPhase, Position
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.stepping import advance
from mpirecon.parts.component import Callback

C = TypeVar("C", bound=Callback)


class Driver:
    """Steps a problem's components as one ODE, and moves `position` on."""

    def __init__(self, problem: Problem, callbacks: Sequence[Callback], position: Position) -> None:
        self.problem = problem
        self.callbacks = callbacks
        self.position = position
        # Of this process alone, since the one before it may have had other ranks.
        self.timed_steps = 0
        self.stepping_seconds = 0.0

    @property
    def time(self) -> float:
        return self.problem.clock.time(self.position.index)

    @property
    def steps(self) -> int:
        """Of all phases so far, and all the processes that took them."""
        return sum(record.steps for record in self.position.earlier) + self._steps_of_phase()

    def run(self, enter: Callable[[Position], Position]) -> None:
        """Go through the phases that are left. `enter` sets the state for the start of each."""
        while (after := self._run_phase()).stage < self.problem.phase_count:
            self.position = enter(after)
        for callback in self.callbacks:
            callback.finish(after)

    def step(self) -> None:
        """Take the next step, in as many parts as the flow needs."""
        started, clock = time.perf_counter(), self.problem.clock
        index, parts = self.position.index, self.position.parts()
        first, length = self.time, clock.length(index) / parts
        times = [*(first + part * length for part in range(parts)), clock.time(index + 1)]
        active = [
            each
            for each in self._taking_part(self.problem.components)
            if index >= -clock.nearest(each.spin_up)
        ]
        prognostics = [prognostic for each in active for prognostic in each.prognostics]
        bounds = itertools.accumulate((len(each.prognostics) for each in active), initial=0)
        shares = list(
            zip(active, itertools.starmap(slice, itertools.pairwise(bounds)), strict=True)
        )

        def rates(t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
            for component, share in shares:
                component.rates(t, values[share], out[share])

        for start, end in itertools.pairwise(times):
            advance(prognostics, rates, start, length, end)
            for component in active:
                component.end_step()
        self.position.index += 1
        self.timed_steps += parts
        self.stepping_seconds += time.perf_counter() - started

    def arrive(self) -> None:
        """Let each callback do what is due now."""
        t = self.time
        for callback in self._taking_part(self.callbacks):
            callback.arrive(self.position, t)

    def _run_phase(self) -> Position:
        """Returns what the next phase must know."""
        position = self.position
        for callback in self._taking_part(self.callbacks):
            callback.begin_phase(position)
        self.arrive()
        while position.index < self.problem.clock.steps:
            self.step()
            self.arrive()
        record = FinishedPhase(steps=self._steps_of_phase())
        for callback in self._taking_part(self.callbacks):
            callback.end_phase(position, record)
        earlier = [*position.earlier, record]
        return position.model_copy(update={"stage": position.stage + 1, "earlier": earlier})

    def _taking_part(self, callbacks: Sequence[C]) -> list[C]:
        resting = self.problem.resting(self.position.stage)
        return [each for each in callbacks if each not in resting]

    def _steps_of_phase(self) -> int:
        position = self.position
        first = self.problem.phase(position.stage).first
        return position.steps_before(position.index) - position.steps_before(first)
