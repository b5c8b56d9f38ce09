"""What a step sends between ranks, and a model of how long it takes on a cluster."""

import math
from typing import NamedTuple

from mpirecon.config.schema import Case
from mpirecon.models.coarse import coarse_shape
from mpirecon.numerics.box import Box, kept_shape
from mpirecon.numerics.decomposition import plane_group_width
from mpirecon.numerics.low_modes import approximate_count
from mpirecon.numerics.stepping import EVALUATIONS

# The model's machine, which docs/performance.md explains.
SECONDS_A_POINT = 0.2e-9  # for one field's transform and all that goes with it, times log2(points)
BYTES_A_SECOND = 25e9 / 64  # a link of 200 Gbit/s for 64 ranks
SECONDS_A_MESSAGE = 2e-6


class Cost(NamedTuple):
    """Of one step, for the busiest rank."""

    bytes_sent: float
    messages: float
    computing: float
    communicating: float


def cost_of_a_step(case: Case, box: Box, cuts: tuple[int, ...]) -> Cost:
    shape, ranks = tuple(case.model.grid), math.prod(cuts)
    products = _products(case, box, ranks)
    # Each product comes with about one sum of the observed modes, by recursive doubling.
    messages = len(products) * math.ceil(math.log2(ranks))
    size = messages * 16 * approximate_count(box, case.observations.modes)
    for inputs, outputs in products:
        more_bytes, more_messages = _exchanged(shape, cuts, inputs, outputs)
        size, messages = size + more_bytes, messages + more_messages
    points = math.prod(shape)
    work = sum(map(sum, products)) * points * math.log2(points) / ranks
    waiting = size / BYTES_A_SECOND + messages * SECONDS_A_MESSAGE
    return Cost(*(EVALUATIONS * x for x in (size, messages, work * SECONDS_A_POINT, waiting)))


def _products(case: Case, box: Box, ranks: int) -> list[tuple[int, int]]:
    """How many fields go into and come out of each product in one evaluation of the rates."""
    method, shape = case.method, tuple(case.model.grid)
    advection = (1, len(shape)) if case.model.equation == "transport" else (2, 2)
    models = (method.stages or 1) if method.schedule == "lockstep" else 1
    sifts = models - (method.schedule != "passes")
    sifts *= coarse_shape(shape, box, case.observations.modes, ranks) is None
    products = [advection] * (bool(case.truth) + models + sifts)
    products += [(4, 3)] * (case.model.equation == "navier-stokes" and method.merged is False)
    return products + [(4, 2)] * bool(case.velocity and case.velocity.flow)


def _exchanged(
    shape: tuple[int, ...], cuts: tuple[int, ...], inputs: int, outputs: int
) -> tuple[float, int]:
    kept, ranks = kept_shape(shape), math.prod(cuts)
    size = 16 * (inputs + outputs) * kept[-1] * math.prod(shape[:-1]) * (1 - 1 / cuts[0])
    messages = 2 * (cuts[0] - 1)
    if len(shape) == 3:
        size += 16 * (inputs + 2) * kept[2] * kept[0] * shape[1] * (1 - 1 / cuts[1])
        length = -(-shape[1] // cuts[1])
        messages = messages * length // plane_group_width(shape, cuts, length) + 2 * (cuts[1] - 1)
    return size / ranks, messages
