"""What a step sends between nodes, and a model of how long it takes on a cluster."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from mpirecon.config.case import Case
from mpirecon.config.memory import footprints
from mpirecon.numerics.decomposition import exchange_sizes
from mpirecon.numerics.low_modes import approximate_count
from mpirecon.numerics.stepping import EVALUATIONS

# The model's machine, which docs/performance.md explains.
SECONDS_A_POINT = 0.13e-9  # for one field's transform and all that goes with it, times log2(points)
RANKS_A_NODE = 64
BYTES_A_SECOND = 25e9 / RANKS_A_NODE  # a link of 200 Gbit/s for each node
SECONDS_A_MESSAGE = 2e-6
# The share of the computing that is done on chunks, while other chunks travel.
OVERLAPPING_SHARE = {2: 0.5, 3: 0.8}


class Cost(NamedTuple):
    """Of one step of the busiest rank. `communicating` is the wait that work does not hide."""

    bytes_sent: float
    messages: float
    computing: float
    communicating: float


def cost_of_a_step(case: Case, cuts: tuple[int, ...]) -> Cost:
    """On the process grid `cuts`."""
    ranks, points = math.prod(cuts), math.prod(case.shape)
    products = [product for each in footprints(case, ranks) for product in each.products]
    item_bytes = case.model.field_precision.complex.itemsize
    work = sum(map(sum, products)) * points * math.log2(points) / ranks
    computing = work * SECONDS_A_POINT * item_bytes / 16

    # Each product comes with about one sum of the observed modes, by recursive doubling.
    messages = len(products) * math.ceil(math.log2(ranks))
    size = messages * 16 * approximate_count(case.model.periodic_box, case.observations.modes or 0)
    can_overlap = 0.0
    for more_bytes, more_messages, chunks in _traffic(case, cuts, products, item_bytes):
        size, messages = size + more_bytes, messages + more_messages
        can_overlap += _seconds(more_bytes, more_messages) * (1 - 1 / chunks)
    hidden = min(can_overlap, OVERLAPPING_SHARE[case.ndim] * computing)
    waiting = _seconds(size, messages) - hidden
    return Cost(*(EVALUATIONS * x for x in (size, messages, computing, waiting)))


def _seconds(size: float, messages: float) -> float:
    return size / BYTES_A_SECOND + messages * SECONDS_A_MESSAGE


def _traffic(
    case: Case, cuts: tuple[int, ...], products: list[tuple[int, int]], item_bytes: int
) -> Iterator[tuple[float, int, int]]:
    """For each exchange, the bytes and messages that leave the node, and its number of chunks."""
    spacing = 1  # between the ranks of an exchange
    for sizes in exchange_sizes(case.shape, cuts, item_bytes):
        partners = max(0, sizes.ranks - max(1, RANKS_A_NODE // spacing))
        spacing *= sizes.ranks
        fields = sum(inward + min(outward, sizes.most_fields) for inward, outward in products)
        swaps = partners * sizes.chunks * sizes.repeats
        size = item_bytes * fields * sizes.lines * sizes.width * swaps
        yield size, 2 * len(products) * swaps, sizes.chunks
