"""The coordinates of a field, and interpolation from them to scattered points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.placement.lines import Line, line_of
from mpirecon.io.inputs.placement.mesh import Mesh
from mpirecon.io.inputs.placement.stencils import Stencil, polynomial
from mpirecon.numerics.jit import Integer, Real

# The sine of an angle between a grid and east that changes a velocity by too little to tell.
_SLIGHT_TURN = 5e-3


class Interpolation(NamedTuple):
    """How the values at some points follow from one block of a field."""

    indices: list[Integer]  # of the block, along each axis
    stencils: list[Stencil]  # within the block
    outside: Real  # how far each point is beyond the field's ends, in cells
    places: Real  # fractional indices (2, n), on a mesh


class Coordinates(NamedTuple):
    """A line for each axis that has one. A mesh stands for those of x and y."""

    lines: list[Line | None]
    mesh: Mesh | None = None

    @property
    def is_horizontal_known(self) -> bool:
        return bool(self.mesh or all(self.lines[:2]))

    @property
    def is_geographic(self) -> bool:
        if self.mesh:
            return self.mesh.is_geographic
        return all(line and line.is_geographic for line in self.lines[:2])

    def __str__(self) -> str:
        return " and ".join(str(each) for each in (self.mesh, *self.lines) if each)

    def to(self, points: Real, width: int, reach: float) -> Interpolation:
        """For points (axis, n), by polynomials through `width` points along each axis.

        They are continued for `reach` cells beyond the ends, and are constant from there on.
        """
        places = self.mesh.locate(points[:2]) if self.mesh else np.empty((2, 0))
        stencils, outside = [], np.zeros(points.shape[1])
        for a, (line, targets) in enumerate(zip(self.lines, points, strict=False)):
            if self.mesh and a < 2:
                numbers = np.arange(self.mesh.shape[a])
                line, targets = Line("", numbers * 1.0, numbers), places[a]
            assert line is not None
            if line.is_longitude:
                middle = (line.points[0] + line.points[-1]) / 2
                line, targets = line.around(middle), middle + (targets - middle + 180) % 360 - 180
            (first, second), (penultimate, last) = line.points[:2], line.points[-2:]
            low, high = second - first, last - penultimate
            outside = np.max([outside, (first - targets) / low, (targets - last) / high], axis=0)
            targets = np.clip(targets, first - reach * low, last + reach * high)
            stencils.append(polynomial(line.points, targets, width).through(line.indices))
        indices, stencils = map(list, zip(*(each.compact() for each in stencils), strict=True))
        return Interpolation(indices, stencils, outside, places)


def coordinates_of(field: Field, in_degrees: bool) -> Coordinates:
    """Its longitudes and latitudes if `in_degrees`, else its x and y, or failing that the others.

    2D coordinates that are only two lists, repeated, become those lists.
    """
    rest = [line_of(field, a) for a in range(2, len(field.shape))]
    is_listed = in_degrees and all(each.is_geographic for each in field.space[:2])
    if is_listed or (mesh := mesh_of(field, in_degrees)) is None:
        return Coordinates([line_of(field, 0), line_of(field, 1), *rest])
    lines = mesh.lines()
    return Coordinates([*lines, *rest]) if lines else Coordinates([None, None, *rest], mesh)


def mesh_of(field: Field, in_degrees: bool) -> Mesh | None:
    """The 2D coordinates of that kind along the field's x and y, if it has them."""
    for stored in field.stored.meshes:
        if stored.is_geographic == in_degrees and {*stored.axes[-2:]} == {*field.space_axes[:2]}:
            return Mesh(field, stored)
    return None


def turn_to_east(
    fields: Sequence[Field], coordinates: Sequence[Coordinates], places: Sequence[Real]
) -> tuple[Real | None, str | None]:
    """The matrices (2, 2, n) that turn a vector's stored components into those along the
    coordinates, if any is needed; and a warning if the file leaves that in doubt.

    The arguments have one entry for each variable.
    """
    own = (0, min(1, len(fields) - 1))
    meshes = [mesh for number in own if (mesh := coordinates[number].mesh)]
    first, second = (fields[number].stored for number in own)
    said = {first.orientation, second.orientation} - {""}
    if len(meshes) < 2 or said == {"true"}:
        return None, None
    columns = [meshes[a].directions(places[number])[:, a] for a, number in enumerate(own)]
    turn = np.stack(columns, axis=1)
    # Components that sit on different faces of a cell are those across the faces.
    is_staggered = [each.sample for each in first.meshes] != [each.sample for each in second.meshes]
    if said or is_staggered:
        return turn, None
    if np.abs(turn - np.eye(2)[:, :, None]).max(initial=0) < _SLIGHT_TURN:
        return None, None
    return None, (
        f"The grid of {first.path} is turned, and the file does not say whether {first.name!r} is "
        f"along the grid. It is taken as along {meshes[0].names[0]}. If it is along the grid, give "
        'it the attribute standard_name = "x_wind" or "sea_water_x_velocity".'
    )


def turned(values: Real, turn: Real) -> None:
    """Apply matrices (2, 2, n) to the first two components of values (time, component, n, ...)."""
    values[:, :2] = np.einsum("ijn,tjn...->tin...", turn, values[:, :2])
