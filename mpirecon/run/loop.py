"""The loop over time."""

import math
import time

import numpy as np

from mpirecon.errors import BlowUp
from mpirecon.run.experiment import Experiment
from mpirecon.run.journal import Journal
from mpirecon.stepping import CHECK_EVERY, STABILITY_LIMIT, advance

# When the flow speeds up, a step that we chose is split to keep step × rate under this.
_SPLIT_ABOVE = 0.75 * STABILITY_LIMIT
_MOST_PARTS = 256


class Loop:
    """Every decision here rests on numbers that are equal on all ranks."""

    def __init__(self, experiment: Experiment, journal: Journal) -> None:
        self._experiment = experiment
        self._journal = journal
        self._problem = experiment.problem
        self._clock = experiment.problem.clock
        self._parts = 1
        self._snapshots = 0
        self.time = self._clock.start
        self.steps = 0
        self.stepping_seconds = 0.0

    def run(self) -> None:
        with np.errstate(all="ignore"):  # overflow is reported once, as a blow-up
            for index in range(self._clock.steps):
                self._arrive(index)
                self._step(index)
            self._arrive(self._clock.steps)
            self._experiment.finish()

    def _arrive(self, index: int) -> None:
        experiment, clock = self._experiment, self._clock
        interval = self._problem.case.output.snapshot_every
        takes_snapshot = interval is not None and clock.is_due(index, interval)
        is_checked = index % CHECK_EVERY == 0
        writes = takes_snapshot or index == clock.steps
        if (is_checked or writes) and (runaway := experiment.runaway(self.time)):
            raise self._blow_up(runaway)
        if is_checked and self._problem.is_step_chosen and index < clock.steps:
            self._keep_up_with_flow()

        experiment.arrive(index)
        if takes_snapshot:
            experiment.write_snapshot(self._snapshots, self.time)
            self._snapshots += 1
        figures = (f", {k.replace('_', ' ')} {v:.1e}" for k, v in experiment.figures().items())
        self._journal.progress(index / clock.steps, f"t = {self.time:.6g}{''.join(figures)}")

    def _step(self, index: int) -> None:
        started = time.perf_counter()
        first, length = self.time, self._clock.length(index) / self._parts
        for part in range(1, self._parts + 1):
            end = self._clock.time(index + 1) if part == self._parts else first + part * length
            advance(self._experiment.unknowns, self._experiment.rates, self.time, length, end)
            self.time = end
        self.steps += self._parts
        self.stepping_seconds += time.perf_counter() - started

    def _keep_up_with_flow(self) -> None:
        needed = self._experiment.crossing_rate(self.time) * self._clock.step / _SPLIT_ABOVE
        if needed > _MOST_PARTS:
            raise BlowUp(
                f"By t = {self.time:g} the flow is hundreds of times faster than at the start. If "
                f"that is right, set time.step below {self._clock.step / needed:.1g}. If not, "
                "raise observations.modes and check the model."
            )
        if needed > self._parts:
            self._parts = math.ceil(needed)
            self._journal.say(
                f"The flow has sped up: from t = {self.time:g}, each step is taken in "
                f"{self._parts} parts."
            )

    def _blow_up(self, what: str) -> BlowUp:
        lower_step = f"Lower time.step, which was {self._clock.step:g}"
        if not self._problem.is_step_chosen:
            lower_step += ", or remove it to have one chosen"
        if self._problem.step_complaint:
            advice = self._problem.step_complaint
        elif what == "truth":
            advice = f"{lower_step}."
        else:
            advice = (
                "Raise observations.modes: too few for this flow and tail make the method itself "
                f"diverge. If that does not help: {lower_step}."
            )
        return BlowUp(f"The {what} blew up by t = {self.time:g}. {advice}")
