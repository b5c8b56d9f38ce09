"""Fields whose grid is turned or curved against the box, interpolated to the box's points."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.placement.axes import Axis
from mpirecon.io.inputs.placement.coordinates import Coordinates, Interpolation, turn_to_east
from mpirecon.io.inputs.placement.frame import Frame
from mpirecon.numerics.jit import Integer, Real

_WIDTH = 6
# In cells: how far the box may reach past the file, and how far polynomials are continued.
_SHORT, _REACH = 1.01, 0.5
# The points along each side of the box that are tried, to see how the file lies in it.
_PROBES = 33


class Window(NamedTuple):
    """How to get some points of the box: an interpolation for each variable, then a turn."""

    parts: list[Interpolation]
    turn: Real | None  # (2, 2, n), from stored components to those along the box
    doubt: str | None  # a warning about that turn


class Horizontal:
    """Each rank finds its own points in the file, and keeps the weights for the next snapshot."""

    def __init__(
        self,
        fields: Sequence[Field],
        coordinates: Sequence[Coordinates],
        through: Frame | None,
        is_vector: bool,
    ) -> None:
        """If the file's coordinates are not the box's, the mesh of `through` leads to them."""
        self._fields, self._coordinates = fields, coordinates
        self._through, self._is_vector = through, is_vector
        self._windows: dict[bytes, Window] = {}

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_windows": {}}

    def window(self, axes: Sequence[Axis], indices: Sequence[Integer]) -> Window:
        """For the points with these indices along x and y."""
        x, y = (axis.points[own] for axis, own in zip(axes[:2], indices, strict=False))
        key = np.r_[len(x), x, y].tobytes()
        if key not in self._windows:
            self._windows[key] = self._at(x, y)
        return self._windows[key]

    def probe(self, sides: Sequence[float], origin: Sequence[float]) -> Window:
        """For a coarse grid over the box, from its origin to just short of its end."""
        shares = np.linspace(0, 1, _PROBES)
        closed = self._at(*(origin[a] + shares * sides[a] for a in range(2)))
        ends = [1 - 0.5 / count for count in self.cells(closed)]
        return self._at(*(origin[a] + shares * ends[a] * sides[a] for a in range(2)))

    @staticmethod
    def covers(probe: Window) -> bool:
        """Whether the file reaches all the points of a probe, near enough."""
        return all(part.outside.max() <= _SHORT for part in probe.parts)

    @staticmethod
    def cells(probe: Window) -> tuple[int, int]:
        """About how many of the file's cells a side of the box crosses, along x and along y."""
        stencils = probe.parts[0].stencils
        places = np.array([(own.indices * own.weights).sum(axis=1) for own in stencils])
        for a, needed in enumerate(probe.parts[0].indices):  # the block may skip some indices
            places[a] = np.interp(places[a], np.arange(len(needed)), needed)
        grid = places.reshape(2, _PROBES, _PROBES)
        steps = [np.median(np.hypot(*np.diff(grid, axis=1 + a))) for a in range(2)]
        x, y = (max(2, math.ceil(each * (_PROBES - 1) - 0.01)) for each in steps)
        return x, y

    def _at(self, x: Real, y: Real) -> Window:
        points, back = np.array(np.meshgrid(x, y, indexing="ij")).reshape(2, -1), None
        if self._through and (mesh := self._through.mesh):
            places = self._through.places(points)
            points = mesh.at(places)
            if self._is_vector:
                back = np.linalg.inv(mesh.directions(places).transpose(2, 0, 1)).transpose(1, 2, 0)
        parts = [own.to(points, _WIDTH, _REACH) for own in self._coordinates]
        if not self._is_vector:
            return Window(parts, None, None)
        turn, doubt = turn_to_east(self._fields, self._coordinates, [each.places for each in parts])
        if back is not None:
            turn = back if turn is None else np.einsum("ijn,jkn->ikn", back, turn)
        return Window(parts, turn, doubt)
