"""When the Sieve's stages start."""

import itertools
from collections.abc import Sequence

from mpirecon.config.schema import Method
from mpirecon.errors import BadInput
from mpirecon.numerics.clock import Clock


def increments(listed: Sequence[float], count: int) -> list[float]:
    """t_1 … t_count. The last one listed stands for all after it."""
    return [*listed, *[listed[-1]] * count][:count]


def stage_starts(method: Method, clock: Clock) -> list[int]:
    """The steps nearest to T_0 … T_J. No stage starts at T_J, unless one is added later."""
    if not (method.stages and method.increment):
        return []
    gaps = increments(method.increment, method.stages)
    starts = [clock.first, *map(clock.nearest, itertools.accumulate(gaps))]
    if starts[-2] >= clock.steps:
        raise BadInput(
            f"The last of {method.stages} stages would start at t = "
            f"{clock.start + sum(gaps[:-1]):g}, but the run ends at t = {clock.end:g}. Lower "
            "method.stages or method.increment, or raise time.end."
        )
    if any(a == b for a, b in itertools.pairwise([0, *starts[1:-1]])):
        raise BadInput(
            f"method.increment = {min(gaps):g} is shorter than the step of {clock.step:g}. "
            "Raise it, so that each stage has time to settle."
        )
    return starts
