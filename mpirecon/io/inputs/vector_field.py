"""A vector field from files, such as a wind, at any points: it needs no periodic box."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpirecon.io.inputs import account, speeds
from mpirecon.io.inputs.conversion import length_in_metres
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.missing import with_land
from mpirecon.io.inputs.placement.coordinates import (
    Coordinates,
    Interpolation,
    coordinates_of,
    turn_to_east,
    turned,
)
from mpirecon.io.inputs.placement.stencils import at_points
from mpirecon.io.inputs.stored import FileRequest, Remarks
from mpirecon.io.inputs.timing.timeline import join
from mpirecon.io.inputs.track import Track
from mpirecon.io.inputs.variables import find_fields
from mpirecon.numerics.box import AXES
from mpirecon.numerics.jit import Real

_CUBIC = 4


@dataclass(frozen=True)
class VectorField:
    """It holds no values, so it can be sent to every rank."""

    times: Real
    time_units: TimeUnits
    units: str  # "m/s", or "" for values as they are stored
    extent: tuple[tuple[float, float], ...]  # the least and largest of each coordinate
    tracks: list[Track]
    coordinates: list[Coordinates]
    notes: list[str]
    warnings: list[str]
    account: list[str]  # how it was understood, for `check`

    @property
    def variables(self) -> list[str]:
        return [track.first.stored.name for track in self.tracks]

    @property
    def paths(self) -> set[Path]:
        return {each.stored.path for track in self.tracks for each in track.fields}

    def at(self, points: Sequence[Real]) -> "VectorSampler":
        """For points given by one array for each coordinate, all of one shape."""
        return VectorSampler(self, points)


class VectorSampler:
    """A field at fixed points, by local cubics. It reads only the block that they need.

    A point outside the field gets the value at its nearest edge. `is_inside` allows half a cell.
    """

    def __init__(self, field: VectorField, points: Sequence[Real]) -> None:
        self._tracks, self._shape = field.tracks, np.shape(points[0])
        flat = np.array([np.ravel(each) for each in points], np.float64)
        self._parts: list[Interpolation] = []
        for own in field.coordinates:
            # Locating points on a mesh is slow, and most components share theirs.
            is_shared = self._parts and own is field.coordinates[0]
            self._parts.append(self._parts[0] if is_shared else own.to(flat, _CUBIC, 0.0))
        outside = np.max([each.outside for each in self._parts], axis=0)
        self.is_inside = (outside <= 0.501).reshape(self._shape)
        fields, places = [t.first for t in field.tracks], [each.places for each in self._parts]
        self._turn, doubt = turn_to_east(fields, field.coordinates, places)
        self.warnings = [doubt] if doubt else []
        track, indices = field.tracks[0], self._parts[0].indices
        if track.land and np.isnan(track.read_with_gaps([0], indices)).any():
            self.warnings.append(
                f"{track.first.stored.path} has missing values in or beside the region. They are "
                "taken as land, with no current there."
            )

    def read(self, number: int) -> Real:
        """One snapshot, as (component, *shape): east, north[, up], or along x, y[, z]."""
        pairs = zip(self._tracks, self._parts, strict=True)
        blocks = [at_points(t.read([number], p.indices), 2, p.stencils) for t, p in pairs]
        values = np.concatenate(blocks, axis=1)
        if self._turn is not None:
            turned(values, self._turn)
        return values.reshape(values.shape[1], *self._shape)


def open_vector_field(
    request: FileRequest, time_units: TimeUnits, is_geographic: bool
) -> VectorField:
    """Its points will be longitudes and latitudes if `is_geographic`. It does not communicate."""
    remarks = Remarks(request.key)
    tracks, time_units = join(find_fields(request), request, time_units, remarks)
    first = tracks[0].first
    if (count := sum(track.first.components for track in tracks)) != request.ndim:
        raise request.refusal(
            first.stored.path,
            f"gives {count} component(s), in {', '.join(t.first.stored.name for t in tracks)}. "
            f"Name one for each of the {request.ndim} axes in {request.key}.variables.",
        )
    coordinates = [_coordinates(first, request, is_geographic)]
    for field in (track.first for track in tracks[1:]):
        own = _coordinates(field, request, is_geographic)
        is_shared = own.mesh and request.ndim == 2 and _samples(field) == _samples(first)
        coordinates.append(coordinates[0] if is_shared else own)
    converted = None if request.has_factor else speeds.in_si(tracks, remarks)
    if converted:
        speeds.doubt_label(converted[0], np.ones(1), remarks)
    if converted and (stated := first.stored.units) and speeds.in_metres_a_second(stated) != 1:
        remarks.note(f"{request.key}: the values are converted from {stated} to m/s.")
    tracks = [with_land(t, list(map(np.arange, t.first.shape)))[0] for t in converted or tracks]
    mesh, lines = coordinates[0].mesh, filter(None, coordinates[0].lines)
    ends = ((float(line.points[0]), float(line.points[-1])) for line in lines)
    return VectorField(
        tracks[0].times,
        time_units,
        "m/s" * bool(converted),
        (*(mesh.extent() if mesh else ()), *ends),
        tracks,
        coordinates,
        remarks.notes,
        remarks.warnings,
        [account.of(request, tracks, time_units, f"It has {coordinates[0]}.")],
    )


def _samples(field: Field) -> list[object]:
    return [field.shape, *(each.sample for each in field.stored.meshes)]


def _coordinates(field: Field, request: FileRequest, is_geographic: bool) -> Coordinates:
    """With all lengths in metres."""
    found, path = coordinates_of(field, is_geographic), field.stored.path
    if not found.is_horizontal_known or found.is_geographic != is_geographic:
        wanted = "longitudes and latitudes" if is_geographic else "coordinates x and y"
        raise request.refusal(
            path,
            f"has no {wanted} for {field.stored.name!r}, so it cannot be placed in the region. It "
            f"has {str(found) or 'no coordinates'}. Add them, or give the region in those.",
        )
    lines = list(found.lines)
    for a, line in list(enumerate(lines))[2 * bool(is_geographic or found.mesh) :]:
        metres = line and (length_in_metres(line.units) if line.units else 1)
        if not (line and metres):
            fix = f"pick one level with {request.key}.select" if a == 2 else "give another file"
            raise request.refusal(
                path,
                f"has {line or 'no coordinate'} along {AXES[a]}, and the region needs a length. "
                f"Convert it, or {fix}.",
            )
        lines[a] = line.mapped(metres, 0, line.units and "m")
    mesh = found.mesh and found.mesh.in_units("m")
    return Coordinates(lines, mesh)
