"""The time step: how long it may be, and which to take when the case gives none."""

import math
from dataclasses import replace
from typing import NamedTuple

from mpirecon.config.plan import Plan
from mpirecon.errors import BadValue
from mpirecon.estimators.estimator import StepLimit
from mpirecon.models.equation import Equation
from mpirecon.models.forced import ForcedSolution
from mpirecon.numerics.clock import Clock, irregular_times
from mpirecon.numerics.formulas.probes import ScatteredPoints
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.stepping import CHECK_EVERY, STABILITY_LIMIT
from mpirecon.observing.source import Source
from mpirecon.parts.setup import Setup

MOST_STEPS = 10**9
# The most of step × rate that a chosen step allows for formulas.
_FORMULAS = 0.25
_FEWEST_STEPS = 100
_SAMPLES = 12
_ROUND_NUMBERS = (0.8, 1, 1.25, 2, 2.5, 4, 5, 8)


class ProblemRates(NamedTuple):
    """How fast things change, whichever estimator runs."""

    advection: float
    speeding_up: float  # a margin for the speed that a force adds between two checks of it
    formulas: float
    snapshots: float
    step_share: float  # of the stability limit for advection, that a chosen step takes


def measure_rates(
    setup: Setup,
    equation: Equation,
    truth: ForcedSolution | None,
    source: Source,
    refinement: float,
) -> ProblemRates:
    """At a few times, as they would be on a grid that is `refinement` times finer."""
    times, velocity, advection = irregular_times(*setup.span, _SAMPLES), equation.velocity, 0.0
    for t in times:
        state = truth.state if truth else source.rough_state(t)
        state = setup.grid.spectral() if state is None else state
        advection = max(advection, equation.crossing_rate(state, t))
    flow = velocity.solution if velocity else truth
    acceleration = flow.acceleration(times) if flow else 0.0
    return ProblemRates(
        advection * refinement,
        math.sqrt(CHECK_EVERY * STABILITY_LIMIT * acceleration * refinement),
        ScatteredPoints(setup.grid.box, *setup.span).frequency(setup.formulas.of_time),
        1 / min(source.interval, velocity.interval if velocity else math.inf),
        equation.step_share,
    )


def choose_clock(
    plan: Plan, grid: Grid, rates: ProblemRates, limits: list[StepLimit]
) -> tuple[Clock, str | None]:
    """The clock, and a warning if the step that the user gave is likely to be unstable."""
    (first, end), start, step = plan.span, plan.data.start, plan.case.time.step
    is_given = step is not None and "time.step" not in plan.chosen
    if step is None:
        allowed = rates.step_share * STABILITY_LIMIT
        own = [(rates.advection + rates.speeding_up) / allowed, rates.formulas / _FORMULAS]
        own += [rates.snapshots, _FEWEST_STEPS / (end - start)]
        step = _round_down(1 / grid.largest(max(*own, *(limit.rate for limit in limits))))
        if step and (interval := plan.case.output.snapshot_every):
            step = interval / math.ceil(interval / step - 1e-9)
    if end - first > MOST_STEPS * step:
        fix = "Raise time.step" if is_given else "Check the size of the velocity, force and gains"
        raise BadValue(
            f"A step of {step:g} from t = {first:g} to {end:g} takes more than the limit of "
            f"{MOST_STEPS:,} steps. {fix}, or lower time.end.",
            "time.step",
        )
    clock = Clock(start, end, step)
    advection = StepLimit(0, rates.advection / STABILITY_LIMIT, "advection on this grid")
    _, rate, cause = max([advection, *limits * (not plan.request.truth_only)], key=lambda x: x[1])
    warning = None
    if is_given and step * rate > 1:
        warning = (
            f"time.step = {step:g} is above the stability limit of about {1 / rate:.2g} for "
            f"{cause}. Lower it, or remove it to have a stable one chosen."
        )
    return replace(clock, first=-clock.nearest(plan.spin_up)), warning


def _round_down(limit: float) -> float:
    if limit == 0:
        return 0.0
    limit *= 1 + 1e-6  # snapshots 0.1 apart are often 0.0999999999 apart
    power = math.floor(math.log10(limit))
    return max(step for m in _ROUND_NUMBERS if (step := float(f"{m}e{power}")) <= limit)
