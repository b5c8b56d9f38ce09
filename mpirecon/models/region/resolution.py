"""The cells and the margin of a region: as the case gives them, or as its sources and wind need."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.models.region.area import Area
from mpirecon.models.region.layout import FEWEST_MARGIN_CELLS, MARGIN_CELLS, Layout, mirrored
from mpirecon.models.region.residence import longest_stay
from mpirecon.models.region.sources import PlaneSource

if TYPE_CHECKING:
    from mpirecon.models.region.config import RegionConfig

# A larger grid than this is only run if the case asks for it.
MOST_CHOSEN_CELLS = 2**23
# However wide the sources, the wind gets this many cells along the region.
_FEWEST_CELLS = 24
# The margin is this many times as wide as diffusion spreads a plume while it crosses the region.
_SPREADS = 3.0
# A cell this many times what a source needs makes its plume ring by about 1%.
_TOO_COARSE = 1.35


def choose_layout(
    model: "RegionConfig", area: Area, sources: Sequence[PlaneSource], speed: float
) -> tuple["RegionConfig", Layout]:
    """The layout, and the model with its choices. `speed` is the wind's rms."""
    narrowest = int(np.argmin([source.finest for source in sources]))
    cell = model.resolution or _rounded(min(sources[narrowest].finest, area.size / _FEWEST_CELLS))
    shape = model.grid if model.grid and not model.resolution else None
    if shape:
        counts = [min(MARGIN_CELLS, size // 4) for size in shape]
        spans = zip(mirrored(area.bounds), shape, counts, strict=True)
        least = max((high - low) * count / (size - 2 * count) for (low, high), size, count in spans)
    else:
        diffusivity, decay = model.diffusivity_and_decay
        stay = min(area.size / (speed or 1e-30), longest_stay(area, diffusivity, decay) / 4)
        least = max(
            MARGIN_CELLS * cell, min(area.size, _SPREADS * math.sqrt(2 * diffusivity * stay))
        )
    layout = Layout.around(area.bounds, cell, model.margin or _rounded(least), shape)

    if not (model.resolution or shape) and math.prod(layout.shape) > MOST_CHOSEN_CELLS:
        raise BadInput(
            f"tail.patterns[{narrowest}] needs cells of {cell:g} m, and so a grid of "
            f"{' x '.join(map(str, layout.shape))}; the limit for a chosen one is "
            f"{MOST_CHOSEN_CELLS:,} cells. Check its width (a bare number is in metres), widen it "
            "to half a pixel or what the sensors can tell, or set model.resolution."
        )
    if layout.margin < 0.98 * FEWEST_MARGIN_CELLS * max(layout.cell):
        raise BadInput(
            f"The margin of {layout.margin:g} m has under {FEWEST_MARGIN_CELLS} cells of "
            f"{max(layout.cell):.3g} m, too few to absorb what leaves the region. Raise "
            f"{'model.margin' if model.margin else 'model.grid'}, or remove it."
        )
    grid, box = [*layout.shape], [float(side) for side in layout.box.sides]
    # A stored case has all of these, in agreement.
    if model.grid not in ([], grid):
        raise BadInput("model.grid and model.resolution disagree. Keep one of them.")
    if model.box and not np.allclose(model.box, box):
        raise BadInput("A model.region with its margin makes the box. Remove model.box.")
    chosen = {"grid": grid, "box": box, "margin": model.margin or _rounded(least)}
    return model.changed(**chosen, resolution=None if shape else cell), layout


def on_coarseness(sources: Sequence[PlaneSource], layout: Layout) -> list[str]:
    """A warning, if the cells are too large for some source."""
    number = int(np.argmin([source.finest for source in sources]))
    if max(layout.cell) <= _TOO_COARSE * (finest := sources[number].finest):
        return []
    return [
        f"Cells of {max(layout.cell):.3g} m do not resolve tail.patterns[{number}], so its plume "
        f"has ripples. Set model.resolution to {finest:.3g} m, in place of any model.grid, or "
        "widen the source."
    ]


def _rounded(length: float) -> float:
    """To three digits, so that every machine chooses the same."""
    return float(f"{length:.3g}")
