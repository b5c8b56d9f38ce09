"""The callback that watches the numbers: for a blow-up, and for a flow that outruns its step."""

import math

from mpirecon.config.build import Problem
from mpirecon.errors import BlowUp
from mpirecon.io.outputs.position import Position
from mpirecon.numerics.stepping import CHECK_EVERY, STABILITY_LIMIT
from mpirecon.parts.component import Callback
from mpirecon.run.log import RunLog

# When the flow speeds up, a step that we chose is split to keep step × rate under this.
_SPLIT_ABOVE = 0.75 * STABILITY_LIMIT
_MOST_PARTS = 256


class Watch(Callback):
    """Every few steps. Its decisions rest on numbers that are equal on all ranks."""

    def __init__(self, problem: Problem, log: RunLog) -> None:
        self._problem, self._log = problem, log

    def arrive(self, position: Position, t: float) -> None:
        problem, clock, index = self._problem, self._problem.clock, position.index
        if index % CHECK_EVERY == 0 or index in (clock.first, clock.steps):
            check_bounded(problem, t)
            # A phase that branches takes the steps of the one before, or it would not fit its tape.
            may_split = problem.is_step_chosen and not problem.is_branched(position.stage)
            if may_split and index < clock.steps:
                self._keep_up_with_flow(position, t)

    def _keep_up_with_flow(self, position: Position, t: float) -> None:
        problem, step = self._problem, self._problem.clock.step
        # A truth takes the same steps beside any estimator.
        if problem.truth and problem.truth not in problem.resting(position.stage):
            rate = problem.equation.crossing_rate(problem.truth.state, t)
        else:
            rate = problem.estimator.crossing_rate(t) if problem.estimator else 0.0
        if (needed := rate * step / _SPLIT_ABOVE) > _MOST_PARTS:
            raise BlowUp(
                f"By t = {t:g} the flow is hundreds of times faster than at the start. If that is "
                f"right, set time.step below {step / needed:.1g}. If not, raise observations.modes "
                "and check the model."
            )
        if needed > position.parts():
            position.splits[position.index] = parts = math.ceil(needed)
            self._log.say(
                f"The flow has sped up: from t = {t:g}, each step is taken in {parts} parts."
            )


def check_bounded(problem: Problem, t: float) -> None:
    """Raise BlowUp if anything that has started has blown up."""
    for component in problem.components:
        if (component.spin_up or t >= problem.clock.start) and component.has_blown_up(t):
            advice = f"Lower time.step, which was {problem.clock.step:g}"
            advice += "." if problem.is_step_chosen else ", or remove it to have one chosen."
            if component.blow_up_advice:
                advice = f"{component.blow_up_advice} If that does not help: {advice}"
            raise BlowUp(
                f"The {component.name} blew up by t = {t:g}. {problem.step_warning or advice}"
            )
