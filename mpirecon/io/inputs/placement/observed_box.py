"""The periodic box that observations define, and what its coordinates mean."""

import math
from collections.abc import Sequence

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.placement.coordinates import Coordinates, coordinates_of, mesh_of
from mpirecon.io.inputs.placement.defining import DefiningPlacer
from mpirecon.io.inputs.placement.frame import Frame
from mpirecon.io.inputs.placement.in_box import cover_box, ends_of
from mpirecon.io.inputs.placement.lines import Line
from mpirecon.io.inputs.placement.mesh import Mesh
from mpirecon.io.inputs.placement.placement import Placement
from mpirecon.io.inputs.stored import FileRequest, Remarks
from mpirecon.io.inputs.track import Track

_EARTH_RADIUS = 6.371e6
# The share by which the cells of a curved grid may differ, for it to pass as a flat one.
_DISTORTION = 0.05


def define_box(
    tracks: Sequence[Track], request: FileRequest, remarks: Remarks
) -> tuple[Placement, Coordinates, Frame]:
    """The first variable defines the box. Any others, which may be staggered, must cover it."""
    field = tracks[0].first
    coordinates = _chosen(field, request)
    if coordinates.mesh and not coordinates.is_geographic and request.sides:
        frame = Frame((coordinates.mesh.units,) * 3, has_coordinates=True)
        origin = request.origin or (0.0,) * request.ndim
        try:
            return *cover_box(tracks, request._replace(origin=origin, frame=frame), remarks), frame
        except BadInput:  # then the box may still lie along the grid
            if request.origin or _distortion(coordinates.mesh)[0] > _DISTORTION:
                raise
    lines = list(coordinates.lines)
    if coordinates.mesh:
        lines[:2] = _along_grid(coordinates.mesh, field, request, remarks)
    placer = DefiningPlacer(field, request, ends_of(tracks[0]), remarks)
    placed = [placer.place(a, line) for a, line in enumerate(lines)]
    sizes, sides, origin, _ = zip(*(each.axis for each in placed), strict=True)

    # A solver's dimensionless box may well have axes that are named lon and lat.
    is_geographic = Coordinates(lines).is_geographic and not math.isclose(sides[0], 2 * math.pi)
    units = [
        line.units if line and (is_geographic or not line.is_geographic) else "" for line in lines
    ]
    frame = Frame((*units, "")[:3], is_geographic, all(lines))
    if mesh := None if is_geographic else (coordinates.mesh or mesh_of(field, in_degrees=True)):
        # Sorting the points of a mesh has not been needed, so their indices ascend.
        spacing = [sides[a] / sizes[a] for a in range(2)]
        first = [origin[a] - placed[a].stencil.indices[0, 0] * spacing[a] for a in range(2)]
        if all(each.stencil.indices.shape[1] == 1 for each in placed[:2]):
            frame = frame._replace(mesh=mesh, first=tuple(first), spacing=tuple(spacing))
    if len(tracks) == 1 and not (coordinates.mesh and field.components > 1):
        return Placement([placed]), coordinates, frame
    covering = request._replace(sides=sides, origin=origin, frame=frame)
    return cover_box(tracks, covering, remarks, sizes)[0], coordinates, frame


def _chosen(field: Field, request: FileRequest) -> Coordinates:
    """Its x and y, else WRF's spacing, else its longitudes and latitudes, if they fit the box."""
    plane = coordinates_of(field, in_degrees=False)
    if plane.is_horizontal_known and not _only_counts(plane, field):
        return plane
    spaced = Coordinates([_spaced(field, 0), _spaced(field, 1), *plane.lines[2:]])
    for other in (spaced, coordinates_of(field, in_degrees=True)):
        if other.is_horizontal_known and _fits(other, request):
            return other
    return plane


def _only_counts(plane: Coordinates, field: Field) -> bool:
    return bool(field.stored.meshes) and all(line and line.is_count for line in plane.lines[:2])


def _spaced(field: Field, a: int) -> Line | None:
    """WRF gives only a spacing. Its staggered axes have a point more, half a cell out."""
    dimension = field.space[a]
    if not dimension.spacing:
        return None
    numbers = np.arange(dimension.size)
    points = dimension.spacing * (numbers - 0.5 * dimension.name.endswith("_stag"))
    return Line(dimension.name, points, numbers, "m", rounding=1e-7 * points[-1])


def _fits(coordinates: Coordinates, request: FileRequest) -> bool:
    """A box in other units than these coordinates is spanned by the points instead."""
    pairs = zip(coordinates.lines[:2], request.sides or (), strict=False)
    return all(not line or 0.5 < side / (line.size * line.spacing) < 1.1 for line, side in pairs)


def _along_grid(
    mesh: Mesh, field: Field, request: FileRequest, remarks: Remarks
) -> list[Line | None]:
    """The lines of a box whose axes are those of a turned grid, from the origin on."""
    distortion, cell = _distortion(mesh)
    path = field.stored.path
    if distortion > _DISTORTION:
        text = f"has a curved grid, whose cells differ by {distortion:.0%}, but the box is flat"
        if not request.sides:
            place = "" if mesh.is_geographic else " and observations.origin, for a part of it"
            raise request.refusal(path, f"{text}. Set model.box{place}.")
        remarks.warn(f"{path} {text}. Interpolate it to a uniform grid.")
    units = "m" if mesh.is_geographic else mesh.units
    origin = request.origin or (0.0, 0.0)
    remarks.note(
        f"{path} has a turned grid. The box's x and y run along it, from "
        f"({origin[0]:g}, {origin[1]:g}) at its first point."
    )
    if request.sides and not np.allclose(request.sides[:2], cell * mesh.shape, rtol=_DISTORTION):
        return [None, None]
    cell = np.divide(request.sides[:2], mesh.shape) if request.sides else cell
    numbers = [np.arange(size) for size in mesh.shape]
    return [
        Line(
            field.space[a].name,
            origin[a] + cell[a] * numbers[a],
            numbers[a],
            units,
            rounding=1e-9 * cell[a],
        )
        for a in range(2)
    ]


def _distortion(mesh: Mesh) -> tuple[float, np.ndarray]:
    """How far the cells are from equal rectangles, and their mean sides."""
    along = (np.linspace(0, size - 1, 5) for size in mesh.shape)
    steps = mesh.steps(np.array(np.meshgrid(*along)).reshape(2, -1))
    lengths = np.linalg.norm(steps, axis=0)
    skew = np.abs((steps[:, 0] * steps[:, 1]).sum(axis=0) / lengths.prod(axis=0)).max()
    cell = lengths.mean(axis=1)
    distortion = max(skew, np.abs(lengths / cell[:, None] - 1).max())
    return float(distortion), cell * (_EARTH_RADIUS if mesh.is_geographic else 1)
