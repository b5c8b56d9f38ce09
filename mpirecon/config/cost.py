"""What a step sends between ranks, and a model of how long it takes on a cluster."""

import math
from typing import NamedTuple

from mpirecon.config.case import Case
from mpirecon.config.memory import footprints
from mpirecon.numerics.box import kept_shape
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


def cost_of_a_step(case: Case, cuts: tuple[int, ...]) -> Cost:
    """On the process grid `cuts`."""
    shape, ranks = case.shape, math.prod(cuts)
    products = [product for each in footprints(case, ranks) for product in each.products]
    # Each product comes with about one sum of the observed modes, by recursive doubling.
    messages = len(products) * math.ceil(math.log2(ranks))
    size = messages * 16 * approximate_count(case.model.periodic_box, case.observations.modes or 0)
    for inputs, outputs in products:
        more_bytes, more_messages = _exchanged(shape, cuts, inputs, outputs)
        size, messages = size + more_bytes, messages + more_messages
    points = math.prod(shape)
    work = sum(map(sum, products)) * points * math.log2(points) / ranks
    waiting = size / BYTES_A_SECOND + messages * SECONDS_A_MESSAGE
    return Cost(*(EVALUATIONS * x for x in (size, messages, work * SECONDS_A_POINT, waiting)))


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
