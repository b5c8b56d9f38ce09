"""Reading stored variables on a uniform periodic grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpirecon.io.inputs.placement.axes import Axis, PlacedAxis
from mpirecon.io.inputs.placement.coordinates import turned
from mpirecon.io.inputs.placement.horizontal import Horizontal
from mpirecon.io.inputs.placement.stencils import along_axis, at_points
from mpirecon.io.inputs.track import Track
from mpirecon.numerics.jit import Integer, Real


@dataclass(frozen=True)
class Placement:
    """All variables get as many points. Those of staggered ones start at origins of their own."""

    placed: list[list[PlacedAxis]]  # for each variable and axis
    horizontal: Horizontal | None = None  # if so, it replaces the stencils along x and y

    @property
    def axes(self) -> tuple[Axis, ...]:
        """Those of the first variable."""
        return tuple(each.axis for each in self.placed[0])

    def read(
        self,
        tracks: Sequence[Track],
        numbers: Sequence[int],
        indices: Sequence[Integer],
        with_gaps: bool = False,
    ) -> Real:
        """Some points of some snapshots, as (time, component, x, y[, z]).

        A missing value is refused, or `with_gaps` is NaN.
        """
        window = self.horizontal and self.horizontal.window(self.axes, indices)
        parts, first = [], 2 * bool(window)
        for number, (track, placed) in enumerate(zip(tracks, self.placed, strict=True)):
            pairs = list(zip(placed, indices, strict=True))[first:]
            compact = [each.stencil.only(own).compact() for each, own in pairs]
            needed = (window.parts[number].indices if window else []) + [i for i, _ in compact]
            values = (track.read_with_gaps if with_gaps else track.read)(numbers, needed)
            for a, (_, stencil) in enumerate(compact, first):
                values = along_axis(values, 2 + a, stencil)
            parts.append(at_points(values, 2, window.parts[number].stencils) if window else values)
        values = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        if window and window.turn is not None:
            turned(values, window.turn)
        return values.reshape(*values.shape[:2], *map(len, indices))

    def stored_indices(self, number: int) -> list[Integer]:
        """Along each axis, about the stored points of one variable that lie in the box."""
        found = [np.unique(each.stencil.indices) for each in self.placed[number]]
        if self.horizontal:
            _, sides, origin, _ = zip(*self.axes, strict=True)
            found[:2] = self.horizontal.probe(sides, origin).parts[number].indices
        return found
