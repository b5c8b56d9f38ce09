"""The 2D coordinates of a variable: stored, or implied by its map projection."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mpirecon.io.inputs.conversion import length_in_metres
from mpirecon.io.inputs.decoding import decoded
from mpirecon.io.inputs.layouts.cf_scope import Scope
from mpirecon.io.inputs.readers import ProjectionReader, VariableReader
from mpirecon.io.inputs.roles import is_latitude, is_longitude, text
from mpirecon.io.inputs.stored import Dimension, StoredMesh

if TYPE_CHECKING:
    import xarray

# A variable that nothing marks as a coordinate needs one of these names to be taken for one.
_PLAIN = r"[xy]([xycguv]|_(rho|u|v|psi|c|g))?|easting|northing"
_INDEX_ROLES = {"x": r"n?i(_\w+)?", "y": r"n?j(_\w+)?"}


def meshes_of(
    scope: Scope, variable: xarray.Variable, dimensions: Sequence[Dimension]
) -> tuple[StoredMesh, ...]:
    """Its x and y, and its longitude and latitude, as far as it has those in two dimensions."""
    plane, sphere = (_stored(scope, variable, dimensions, is_lonlat) for is_lonlat in (False, True))
    found = (plane, sphere or _projected(scope, variable, dimensions))
    return tuple(mesh for mesh in found if mesh)


def with_mesh_roles(
    dimensions: Sequence[Dimension], meshes: Sequence[StoredMesh]
) -> Iterator[Dimension]:
    """An axis of a mesh that has no role gets that of the coordinate that changes more along it."""
    roles = {}
    for mesh in meshes[:1]:
        (x, x_outer, x_inner), (y, y_outer, y_inner) = np.reshape(mesh.sample, (2, 3))
        outer, inner = mesh.axes[-2:]
        is_inner_x = abs((x_inner - x) * (y_outer - y)) >= abs((x_outer - x) * (y_inner - y))
        for a, is_inner in ((outer, False), (inner, True)):
            name = dimensions[a].name
            named = (role for role, words in _INDEX_ROLES.items() if re.fullmatch(words, name))
            if role := dimensions[a].role or next(named, ""):
                is_inner_x = (role == "x") == is_inner
        roles = dict(zip((inner, outer), "xy" if is_inner_x else "yx", strict=True))
    for a, each in enumerate(dimensions):
        if a in roles and not each.role:
            found = next((own for own in each.candidates if own.role == roles[a]), None)
            # What an axis with no role has for a coordinate is only a count.
            each = found or replace(each, role=roles[a], points=None, name=each.name or roles[a])
        yield each


def _stored(
    scope: Scope, variable: xarray.Variable, dimensions: Sequence[Dimension], is_geographic: bool
) -> StoredMesh | None:
    listed, names = text(variable.attrs, "coordinates").split(), []
    for role, is_true in (("x", is_longitude), ("y", is_latitude)):
        fitting = [
            name
            for name, each in scope.variables.items()
            if each.ndim >= 2
            and each.dtype.kind in "iuf"
            and each.sizes.items() <= variable.sizes.items()
            and min(each.shape[-2:]) > 1
            and scope.role(name) == role
            and is_true(name, each.attrs) == is_geographic
            and (is_geographic or name in listed or re.fullmatch(_PLAIN, name.lower()))
        ]
        names += sorted(fitting, key=lambda name: name not in listed)[:1]
    if len(names) < 2 or len({scope.variables[name].dims for name in names}) > 1:
        return None
    x, y = (scope.variables[name] for name in names)
    axes = tuple(variable.dims.index(each) for each in x.dims)
    if any(dimensions[a].role not in ("", "x", "y") for a in axes[-2:]):
        return None
    i, j = ((size - 1) // 2 for size in x.shape[-2:])
    cell = (*[0] * (x.ndim - 2), slice(i, i + 2), slice(j, j + 2))
    sample = np.array([decoded(each)[cell].values.ravel()[[0, 2, 1]] for each in (x, y)], float)
    if is_geographic:
        sample[0] = np.unwrap(sample[0], period=360)
    if not np.ptp(sample, axis=1).all():  # idealised runs leave their longitudes at zero
        return None
    readers = [VariableReader(scope.path, scope.paths[name]) for name in names]
    units = text(x.attrs, "units")
    pair = (names[0], names[1]), (readers[0], readers[1])
    return StoredMesh(*pair, axes, is_geographic, units, tuple(sample.ravel()))


def _projected(
    scope: Scope, variable: xarray.Variable, dimensions: Sequence[Dimension]
) -> StoredMesh | None:
    """The longitudes and latitudes that CF's `grid_mapping` gives to the points of x and y."""
    name = text(variable.attrs, "grid_mapping").partition(":")[0]
    axes = {each.role: a for a, each in enumerate(dimensions) if each.points is not None}
    if name not in scope.container.variables or not {"x", "y"} <= set(axes):
        return None
    along = [dimensions[axes[role]] for role in "xy"]
    if any(each.is_geographic or each.size < 2 for each in along):
        return None
    import pyproj

    try:
        crs = pyproj.CRS.from_cf(dict(scope.container.variables[name].attrs))
    except (pyproj.exceptions.CRSError, KeyError):
        return None
    if not (crs.is_projected or crs.is_derived):
        return None
    metres = crs.axis_info[0].unit_conversion_factor if crs.is_projected else 1
    x, y = (
        np.array(d.points, float) * (length_in_metres(d.units) or metres) / metres for d in along
    )
    readers = ProjectionReader(crs, x, y, 0), ProjectionReader(crs, x, y, 1)
    sample = [each.read((slice(2), slice(2))).ravel()[[0, 2, 1]] for each in readers]
    names = f"the longitude of {name}", "its latitude"
    return StoredMesh(names, readers, (axes["y"], axes["x"]), True, "", tuple(np.ravel(sample)))
