"""Any file, read by the CF conventions where it follows them, and by its names where not."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import FileTimes
from mpirecon.io.inputs.formats.format import Container
from mpirecon.io.inputs.layouts.cf_meshes import meshes_of, with_mesh_roles
from mpirecon.io.inputs.layouts.cf_scope import Scope, is_unnamed
from mpirecon.io.inputs.layouts.cf_times import TimeFinder
from mpirecon.io.inputs.readers import VariableReader
from mpirecon.io.inputs.roles import is_latitude, is_longitude, role_of, text
from mpirecon.io.inputs.stored import Dimension, Stored

if TYPE_CHECKING:
    import xarray

_ALONG_GRID = r"\bgrid|_[xy]_velocity|^[xy]_wind|\b[xyij][- ](wind|current|axis|dir|vel)|momentum"


def names(container: Container) -> list[str]:
    """The arrays of two or more axes that hold numbers, apart from the bounds of cells."""
    variables = dict(container.variables)
    keys = ("bounds", "climatology")
    bounds = {text(each.attrs, key) for each in variables.values() for key in keys}
    bounds |= {f"{name}_{end}" for name in variables for end in ("bnds", "bounds")}
    return [
        name
        for name, each in variables.items()
        if each.ndim > 1 and each.dtype.kind not in "SUOM" and name.split("/")[-1] not in bounds
    ]


def describe(container: Container, path: Path, name: str) -> Stored:
    """Find the coordinates, times and units of a variable."""
    variable = container.variables[name]
    return describe_in(Scope(container, path, name, container.variables), variable)


def describe_in(scope: Scope, variable: xarray.Variable) -> Stored:
    """The same, with coordinates taken from `scope`."""
    path, name = scope.path, scope.name
    if variable.dtype.kind not in "biuf":
        raise BadInput(f"{name!r} in {path} holds {variable.dtype}. Give real numbers.")
    finder = TimeFinder(scope, variable)
    known = [_coordinate(scope, finder, own) for own in scope.lines if scope.role(own)]
    dimensions = [_dimension(scope, finder, variable, a, known) for a in range(variable.ndim)]
    times: FileTimes | None
    if forecast := finder.forecast():
        along, times = forecast
        for a in along:
            dimensions[a] = replace(
                dimensions[a], role="t", times=times if len(along) < 2 else None
            )
    else:
        times = finder.instant()
    meshes = meshes_of(scope, variable, dimensions)
    return Stored(
        path,
        name,
        VariableReader(path, name),
        tuple(with_mesh_roles(dimensions, meshes)),
        times,
        text(variable.attrs, "units"),
        meshes,
        {own: scope.values(own) for own in scope.scalars(variable)},
        _orientation(variable.attrs, scope.container.attributes("")),
        scope.container.has_two_orders,
        notes=tuple(finder.notes),
        warnings=tuple(finder.warnings),
    )


def _coordinate(scope: Scope, finder: TimeFinder, name: str) -> Dimension:
    """A list of numbers, as the axis that it would describe."""
    attributes, role, points = scope.variables[name].attrs, scope.role(name), scope.values(name)
    if role == "t":
        return Dimension(name, len(points), role, times=(own := finder.times(name)), dates=own)
    is_geographic = is_longitude(name, attributes) or is_latitude(name, attributes)
    numbers = points if points.dtype.kind in "iuf" else None
    units = text(attributes, "units")
    if numbers is not None and re.fullmatch(r"(?i)degrees?[_ ]?w(est)?", units):
        numbers, units = -numbers, "degrees_east"
    return Dimension(name, len(points), role, numbers, units, is_geographic)


def _dimension(
    scope: Scope, finder: TimeFinder, variable: xarray.Variable, a: int, known: list[Dimension]
) -> Dimension:
    """An axis with no name is known by its length, if no other axis or coordinate has that."""
    label, size = str(variable.dims[a]), variable.shape[a]
    label = "" if is_unnamed(label) else label
    along = scope.along(label, size)
    labels = {name: scope.values(name)[:size] for name in along}
    own = _coordinate(scope, finder, label) if label in along else None
    role = own.role if own else role_of(label)
    marked = [each for each in known if each.name in along and role in ("", each.role)]
    marked.sort(key=_rank)
    is_wanting = own is None or not role or (_rank(own) == 2 and any(map(_is_dated, marked)))
    if is_wanting and len({each.role for each in marked}) == 1:
        own = marked[0]
    if own:
        times = own.times and own.times._replace(numbers=own.times.numbers[:size])
        if not own.role and own.points is not None:  # in case `axes` says that this is time
            times = FileTimes(own.points[:size], own.units, name=own.name)
        points = None if own.points is None else own.points[:size]
        return replace(own, size=size, points=points, times=times, labels={label: None} | labels)

    fitting = [each for each in known if each.size == size and role in ("", each.role)]
    fitting.sort(key=lambda each: _rank(each) == 1)
    spacing = _wrf_spacing(label, scope.container.attributes(""))
    bare = Dimension(label, size, role, spacing=spacing, labels={label: None} | labels)
    is_ambiguous = variable.shape.count(size) > 1 or len({each.role for each in fitting}) > 1
    if not role and (is_ambiguous or size == 1):  # the user's `axes` will say which it is
        return replace(bare, candidates=tuple(fitting))
    return replace(fitting[0], labels=bare.labels, candidates=tuple(fitting)) if fitting else bare


def _rank(coordinate: Dimension) -> int:
    """Of the times along an axis, numbers are preferred to text, and that to a count of records."""
    if (times := coordinate.times) is None:
        return 0
    if times.is_written_out:
        return 1
    return 2 * int(not times.units and bool((np.diff(times.numbers) == 1).all()))


def _is_dated(coordinate: Dimension) -> bool:
    return bool(coordinate.times and coordinate.times.epoch)


def _wrf_spacing(label: str, attributes: Mapping[str, Any]) -> float | None:
    key = {"west_east": "DX", "south_north": "DY"}.get(label.removesuffix("_stag"), "")
    return float(attributes[key]) if key in attributes else None


def _orientation(attributes: Mapping[Any, Any], of_file: Mapping[str, Any]) -> str:
    """Whether a vector's component is along the "grid", or "true" east or north, or ""."""
    if attributes.get("GRIB_uvRelativeToGrid"):
        return "grid"
    for key in ("standard_name", "long_name", "description"):
        words = text(attributes, key).lower()
        if re.search(_ALONG_GRID, words):
            return "grid"
        if re.search(r"eastward|northward|\bearth", words):
            return "true"
    return "grid" * ("MAP_PROJ" in of_file)  # WRF's
