"""Choosing how the variables of a request get into the periodic box, and saying so."""

import math
from collections.abc import Sequence

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.placement.axes import Axis, PlacedAxis
from mpirecon.io.inputs.placement.coordinates import Coordinates, coordinates_of
from mpirecon.io.inputs.placement.covering import LEAST_POINTS, CoveringPlacer
from mpirecon.io.inputs.placement.ends import Ends
from mpirecon.io.inputs.placement.frame import Frame
from mpirecon.io.inputs.placement.horizontal import Horizontal
from mpirecon.io.inputs.placement.lines import Line
from mpirecon.io.inputs.placement.placement import Placement
from mpirecon.io.inputs.placement.stencils import Stencil
from mpirecon.io.inputs.stored import FileRequest, Remarks
from mpirecon.io.inputs.track import Track
from mpirecon.numerics.box import AXES


def ends_of(track: Track) -> Ends:
    """The ends of a variable, as it is stored."""

    def read(number: int, indices: Sequence[np.ndarray]) -> np.ndarray:
        return track.read_with_gaps([number], indices)

    return Ends(read, len(track.times), track.first.shape)


def cover_box(
    tracks: Sequence[Track], request: FileRequest, remarks: Remarks, sizes: Sequence[int] = ()
) -> tuple[Placement, Coordinates]:
    """For the box of the request, with these `sizes` if given. Also the first one's coordinates."""
    frame, fields = request.frame or Frame(), [track.first for track in tracks]
    found = [_in_units(coordinates_of(each, frame.is_geographic), frame) for each in fields]
    found = [_filled(own, each, fields, request) for own, each in zip(found, fields, strict=True)]
    _doubt_faces(fields, found, remarks)
    through = None
    if frame.mesh:
        others = [coordinates_of(each, frame.mesh.is_geographic) for each in fields]
        is_of_kind = others[0].is_geographic == frame.mesh.is_geographic
        is_usable = is_of_kind and all(each.is_horizontal_known for each in others)
        if is_usable and not _shares_axes(found[0], others[0], frame):
            found, through = (
                [_in_units(each, frame._replace(units=(frame.mesh.units,))) for each in others],
                frame,
            )
    is_curved = bool(through) or any(each.mesh for each in found)

    placers = [CoveringPlacer(t.first, request, ends_of(t), remarks) for t in tracks]
    columns, horizontal = [], None
    if is_curved:
        horizontal = Horizontal(fields, found, through, sum(f.components for f in fields) > 1)
        placed = _interpolated(horizontal, found[0], fields[0], request, remarks, sizes)
        columns = [[each] * len(tracks) for each in placed]
    for a in range(len(columns), request.ndim):
        pairs = [(placer, own.lines[a]) for placer, own in zip(placers, found, strict=True)]
        column = [placer.place(a, line, sizes[a] if sizes else None) for placer, line in pairs]
        if len(counts := {each.axis.size for each in column}) > 1:
            column = [placer.place(a, line, max(counts)) for placer, line in pairs]
        if len({each.axis.size for each in column}) > 1:
            raise _unlike(fields, request)
        columns.append(column)
    return Placement([list(row) for row in zip(*columns, strict=True)], horizontal), found[0]


def _in_units(coordinates: Coordinates, frame: Frame) -> Coordinates:
    return coordinates._replace(mesh=coordinates.mesh and coordinates.mesh.in_units(frame.units[0]))


def _filled(
    coordinates: Coordinates, field: Field, fields: Sequence[Field], request: FileRequest
) -> Coordinates:
    """Lines for axes that have no coordinates, but show by their lengths that they are faces.

    A component has one point more, or one less, along its own axis than the others.
    """
    assert request.sides and request.origin
    lines, number = list(coordinates.lines), [each is field for each in fields].index(True)
    for a, line in enumerate(lines):
        others = {each.shape[a] for n, each in enumerate(fields) if n != a}
        if line or (coordinates.mesh and a < 2) or field.space[a].side or len(others) != 1:
            continue
        excess = field.shape[a] - (cells := others.pop())
        if number == a and abs(excess) == 1:
            numbers = np.arange(field.shape[a])
            points = request.origin[a] + (numbers - excess / 2) * request.sides[a] / cells
            lines[a] = Line(field.space[a].name or AXES[a], points, numbers, rounding=1e-12 * cells)
    return coordinates._replace(lines=lines)


def _doubt_faces(fields: Sequence[Field], found: Sequence[Coordinates], remarks: Remarks) -> None:
    """Components along axes of different names are likely to lie half a cell apart."""
    for a, axes in enumerate(zip(*(field.space for field in fields), strict=True)):
        names = sorted({each.name for each in axes} - {""})
        is_placed = any(own.lines[a] or (own.mesh and a < 2) for own in found)
        if len(names) > 1 and not is_placed:
            remarks.warn(
                f"The components in {fields[0].stored.path} lie along {' and '.join(names)}, which "
                "have no coordinates, and are taken to be the same points. If they are staggered, "
                "add coordinates."
            )


def _shares_axes(own: Coordinates, world: Coordinates, frame: Frame) -> bool:
    """Whether a field is on a grid like the observations', so that x and y alone place it.

    `own` are its x and y, and `world` its coordinates of the kind of the frame's mesh.
    """
    assert frame.mesh
    if not world.mesh or own.mesh:
        return False
    places = (np.array(frame.mesh.shape)[:, None] - 1) * np.array([[0.25, 0.75], [0.25, 0.75]])
    found = world.mesh.locate(frame.mesh.at(places))
    for a, line in enumerate(own.lines[:2]):
        if line is None:  # it would be taken to span the box, on centres or on faces
            excess = world.mesh.shape[a] - frame.mesh.shape[a]
            misses = (found[a] - places[a] - excess / 2) if abs(excess) < 2 else np.ones(1)
        else:
            points = np.interp(
                found[a], np.arange(line.size), line.points[np.argsort(line.indices)]
            )
            misses = (points - frame.first[a]) / frame.spacing[a] - places[a]
        if np.abs(misses).max() > 0.1:
            return False
    return True


def _interpolated(
    horizontal: Horizontal,
    coordinates: Coordinates,
    field: Field,
    request: FileRequest,
    remarks: Remarks,
    sizes: Sequence[int],
) -> list[PlacedAxis]:
    """The axes x and y of a field on a curved grid, which must cover the box."""
    assert request.sides and request.origin
    sides, origin, frame = request.sides, request.origin, request.frame or Frame()
    probe = horizontal.probe(sides, origin)
    if not horizontal.covers(probe):
        extents = (f"{AXES[a]} from {origin[a]:g} to {origin[a] + sides[a]:g}" for a in range(2))
        box = f"{frame.mesh}" if frame.mesh else f"{' and '.join(extents)} {frame.units[0]}".strip()
        raise request.refusal(
            field.stored.path,
            f"does not cover the box: it has {coordinates}, and the box has {box}. Give a file "
            "of that area.",
        )
    if probe.doubt:
        remarks.warn(probe.doubt)
    how = "it is interpolated" + ", and turned" * (probe.turn is not None)
    remarks.note(f"{request.key}: {field.stored.path} has another grid than the box, so {how}.")
    least = 2 if request.defines_box else LEAST_POINTS
    sizes = sizes or [max(least, math.ceil(count)) for count in horizontal.cells(probe)]
    axes = [Axis(sizes[a], sides[a], origin[a]) for a in range(2)]
    return [PlacedAxis(axis, Stencil.of_points(np.arange(axis.size)), how) for axis in axes]


def _unlike(fields: Sequence[Field], request: FileRequest) -> BadInput:
    shapes = " and ".join(f"{each.stored.name!r} has {each.shape} points" for each in fields)
    return request.refusal(
        fields[0].stored.path,
        f"has components on different grids, with no coordinates to place them: {shapes}. Add "
        "coordinates, or give components of one run.",
    )
