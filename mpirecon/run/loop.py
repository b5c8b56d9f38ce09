"""The two halves of the loop over time: what is done at a step, and the step."""

import itertools
import math
import time

from mpirecon.errors import BlowUp
from mpirecon.numerics.stepping import CHECK_EVERY, STABILITY_LIMIT
from mpirecon.run.experiment import Experiment
from mpirecon.run.log import RunLog
from mpirecon.run.position import Position

# When the flow speeds up, a step that we chose is split to keep step × rate under this.
_SPLIT_ABOVE = 0.75 * STABILITY_LIMIT
_MOST_PARTS = 256


class Loop:
    """Moves an experiment and its position on. Decisions rest on numbers equal on all ranks."""

    def __init__(self, experiment: Experiment, journal: RunLog) -> None:
        self._experiment = experiment
        self._journal = journal
        self._problem = experiment.problem
        self._clock = experiment.problem.clock
        self.position = Position(index=self._clock.first)
        # Of this process alone, since the one before it may have had other ranks.
        self.timed_steps = 0
        self.stepping_seconds = 0.0

    @property
    def time(self) -> float:
        return self._clock.time(self.position.index)

    def arrive(self) -> None:
        """Watch, and write the output that is due."""
        experiment, clock, position = self._experiment, self._clock, self.position
        index, interval = position.index, self._problem.case.output.snapshot_every
        takes_snapshot = interval and clock.is_due(index, interval) and experiment.reports_on(index)
        is_checked = index % CHECK_EVERY == 0 or index == clock.first
        if is_checked or takes_snapshot or index == clock.steps:
            self.check_bounded()
        # Later passes take the steps of the first, or they would not fit its tape.
        may_split = self._problem.is_step_chosen and position.stage == 0
        if is_checked and may_split and index < clock.steps:
            self._keep_up_with_flow()

        experiment.arrive(index)
        if takes_snapshot:
            experiment.write_snapshot(position.snapshots, self.time)
            position.snapshots += 1

    def step(self) -> None:
        started = time.perf_counter()
        index, parts = self.position.index, self.position.parts()
        first, length = self.time, self._clock.length(index) / parts
        times = [*(first + part * length for part in range(parts)), self._clock.time(index + 1)]
        for start, end in itertools.pairwise(times):
            self._experiment.advance(index, start, length, end)
        self.position.index += 1
        self.timed_steps += parts
        self.stepping_seconds += time.perf_counter() - started

    def check_bounded(self) -> None:
        if runaway := self._experiment.runaway(self.time):
            raise self._blow_up(runaway)

    def _keep_up_with_flow(self) -> None:
        needed = self._experiment.crossing_rate(self.time) * self._clock.step / _SPLIT_ABOVE
        if needed > _MOST_PARTS:
            raise BlowUp(
                f"By t = {self.time:g} the flow is hundreds of times faster than at the start. If "
                f"that is right, set time.step below {self._clock.step / needed:.1g}. If not, "
                "raise observations.modes and check the model."
            )
        if needed > self.position.parts():
            self.position.splits[self.position.index] = math.ceil(needed)
            self._journal.say(
                f"The flow has sped up: from t = {self.time:g}, each step is taken in "
                f"{math.ceil(needed)} parts."
            )

    def _blow_up(self, what: str) -> BlowUp:
        lower_step = f"Lower time.step, which was {self._clock.step:g}"
        if not self._problem.is_step_chosen:
            lower_step += ", or remove it to have one chosen"
        if self._problem.step_complaint:
            advice = self._problem.step_complaint
        elif what != "estimate":
            advice = f"{lower_step}."
        else:
            advice = (
                "Raise observations.modes: too few for this flow and tail make the method itself "
                f"diverge. If that does not help: {lower_step}."
            )
        return BlowUp(f"The {what} blew up by t = {self.time:g}. {advice}")
