"""How many ways to cut each axis: slabs in 2D, pencils in 3D."""

from mpirecon.errors import BadInput
from mpirecon.numerics.box import kept_shape

NARROWEST_PLANE_GROUP = 16
SHORTEST_MESSAGE = 2**17  # bytes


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


def plane_group_width(shape: tuple[int, ...], cuts: tuple[int, ...], length: int) -> int:
    """How many of a rank's `length` values of y go through the middle of a 3D transform together.

    Few, so that its largest buffer is small; but enough for whole cache lines and long messages.
    """
    sent = 16 * kept_shape(shape)[-1] * shape[0] / cuts[0] ** 2
    least = max(NARROWEST_PLANE_GROUP, SHORTEST_MESSAGE / sent)
    return next((w for w in range(1, length) if w >= least and length % w == 0), length)
