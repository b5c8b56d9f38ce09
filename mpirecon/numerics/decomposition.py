"""How many ways to cut each axis: slabs in 2D, pencils in 3D."""

import math
from typing import NamedTuple

from mpirecon.errors import BadInput
from mpirecon.numerics.box import kept_shape

FEWEST_PLANES = 4
MOST_CHUNKS = 8  # along x
SHORTEST_MESSAGE = 2**15  # bytes of one field


def process_grid(shape: tuple[int, ...], ranks: int) -> tuple[int, ...]:
    """The number of pieces along x (and y, in 3D): as square as fits, with no piece empty."""
    cuts = _best_cuts(shape, ranks)
    if cuts is None:
        usable = next(count for count in range(ranks, 0, -1) if _best_cuts(shape, count))
        raise BadInput(
            f"{ranks} ranks are too many for model.grid = {list(shape)}: some would get no "
            f"modes. The largest count below {ranks} that works is {usable}. Use that, or a "
            "finer grid."
        )
    return cuts


def _best_cuts(shape: tuple[int, ...], ranks: int) -> tuple[int, ...] | None:
    kept = kept_shape(shape)
    # The ranks that share x in physical space share the last wavenumber in Fourier space,
    # and those that share y share kx.
    most_x = min(shape[0], kept[-1], ranks)
    if len(shape) == 2:
        return (ranks,) if ranks <= most_x else None
    most_y = min(shape[1], kept[0])
    fits = [(a, ranks // a) for a in range(1, most_x + 1) if ranks % a == 0]
    # On a tie, cut y: that exchange happens while one more axis is still truncated.
    return min((cuts for cuts in fits if cuts[1] <= most_y), key=sum, default=None)


def chunk_widths(shape: tuple[int, ...], cuts: tuple[int, ...], item_bytes: int) -> tuple[int, int]:
    """How many values of x, and how many y-planes, go through an exchange together.

    Few, so that the buffers are small and much of the sending overlaps with work; but enough for
    whole cache lines and long messages.
    """
    kept = kept_shape(shape)
    x, lines, planes = -(-shape[0] // cuts[0]), kept[-1] / cuts[0], 1
    if len(shape) == 3:
        plane_sizes = lines * x, lines * kept[0] / cuts[1]  # of a message in either exchange
        sent = [item_bytes * size for size, cut in zip(plane_sizes, cuts, strict=True) if cut > 1]
        least = max(FEWEST_PLANES, SHORTEST_MESSAGE / min(sent, default=math.inf))
        planes = _even_width(-(-shape[1] // cuts[1]), least, 4)
    if cuts[0] == 1:
        return x, planes
    least = max(x / MOST_CHUNKS, SHORTEST_MESSAGE / (item_bytes * planes * lines))
    return _even_width(x, least, 8), planes


class ExchangeSizes(NamedTuple):
    """Of the busiest rank in one exchange, for the models of memory and time."""

    ranks: int
    most_fields: int
    lines: int  # of one field
    length: int  # of a line
    width: int  # of a chunk
    chunks: int
    repeats: int  # in one transform


def exchange_sizes(
    shape: tuple[int, ...], cuts: tuple[int, ...], item_bytes: int
) -> list[ExchangeSizes]:
    """Of the exchange along x and, in 3D, of the one along y."""
    kept, widths = kept_shape(shape), chunk_widths(shape, cuts, item_bytes)
    depth = -(-kept[-1] // cuts[0])
    chunks = [
        -(-size // (cut * width)) for size, cut, width in zip(shape, cuts, widths, strict=False)
    ]
    along_x = ExchangeSizes(cuts[0], 4, depth * widths[1], shape[0], widths[0], chunks[0], 1)
    if len(shape) == 2:
        return [along_x]
    along_y = ExchangeSizes(
        cuts[1], 2, depth * -(-kept[0] // cuts[1]), shape[1], widths[1], chunks[1], 1
    )
    return [along_x._replace(repeats=chunks[1]), along_y]


def _even_width(length: int, least: float, multiple: int) -> int:
    """The width of nearly equal chunks, as many as `length` has room for at this least width."""
    chunks = max(1, math.floor(length / least))
    return min(length, multiple * math.ceil(length / chunks / multiple))
