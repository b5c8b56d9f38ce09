"""The outline of each pixel: from CF bounds, from corners beside it, or from its neighbours."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from mpirecon.errors import BadInput
from mpirecon.io.inputs.datasets import name_in
from mpirecon.io.readings.layout import Layout, as_numbers, spread
from mpirecon.io.readings.places import Places
from mpirecon.numerics.jit import Real


def cells_of(
    layout: Layout, coordinates: Mapping[str, xr.DataArray]
) -> tuple[Places, list[Hashable]]:
    """A cell for each index of the axes of the coordinates, and those axes."""
    roles, arrays = list(coordinates), [as_numbers(array) for array in coordinates.values()]
    sizes = {axis: size for array in arrays for axis, size in array.sizes.items()}
    centers = np.column_stack([spread(array.variable, sizes) for array in arrays])
    is_regular = arrays[0].ndim == arrays[1].ndim == 1 and arrays[0].dims != arrays[1].dims
    corners = np.empty((len(centers), 4, 2))
    for axis in (0, 1):
        if is_regular:
            ends = _ends(layout, coordinates[roles[axis]], roles[axis])
            outline = ends.isel(corner=[[0, 1, 1, 0], [0, 0, 1, 1]][axis])
        else:
            outline = _corners(layout, coordinates[roles[axis]], roles[axis])
        corners[..., axis] = spread(outline, {**sizes, "corner": 4}).reshape(-1, 4)
    if "lon" in roles:
        corners[..., 0] = _near(corners[..., 0], centers[:, :1])
    if not is_regular:  # files list them in any order
        offsets = corners - corners.mean(axis=1, keepdims=True)
        order = np.argsort(np.arctan2(offsets[..., 1], offsets[..., 0]), axis=1)
        corners = np.take_along_axis(corners, order[..., None], axis=1)
    thickness = None
    if "z" in roles and (_bounds(layout, coordinates["z"], 2) is not None or arrays[2].size > 1):
        faces = spread(_ends(layout, coordinates["z"], "z"), {**sizes, "corner": 2}).reshape(-1, 2)
        centers[:, 2], thickness = faces.mean(axis=1), np.ptp(faces, axis=1)
    units = (*(str(array.attrs.get("units", "")) for array in arrays), "")[:3]
    return Places(centers, corners, thickness, "lon" in roles, units), list(sizes)


def _bounds(layout: Layout, array: xr.DataArray, count: int) -> xr.Variable | None:
    """The variable with `count` edges for each of a coordinate's values, along an axis "corner"."""
    stated = name_in(layout.dataset, str(array.attrs.get("bounds", array.encoding.get("bounds"))))
    # Unmarked ones have names such as lonc, longitude_corners or vertex_longitude.
    stem = str(array.name).rpartition("/")[2].lower()[:3]
    for name in [stated] if stated else layout.dataset.variables:
        variable, own = layout.dataset.variables[name], str(name).rpartition("/")[2].lower()
        beyond = [axis for axis in variable.dims if axis not in array.dims]
        is_alike = stated or own.startswith(stem) or f"_{stem}" in own
        lengths = [variable.sizes[axis] for axis in beyond if axis not in layout.sizes]
        if is_alike and variable.ndim == array.ndim + 1 and len(beyond) == 1 and lengths == [count]:
            values = as_numbers(layout.dataset[name]).transpose(*array.dims, ...).values
            return xr.Variable((*array.dims, "corner"), values)
    return None


def _ends(layout: Layout, array: xr.DataArray, role: str) -> xr.Variable:
    """The two ends of each cell along one axis."""
    if (stated := _bounds(layout, array, 2)) is not None:
        return stated
    if array.ndim != 1 or array.size < 2:
        raise _no_outline(layout, array)
    points = as_numbers(array).values
    points = np.unwrap(points, period=360) if role == "lon" else points
    steps = np.diff(points)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise BadInput(
            f"{array.name!r} in {layout.source} is not in order. Sort the file along it."
        )
    # Even steps stay even, though single precision has rounded the points.
    even = np.linspace(points[0], points[-1], len(points))
    if np.abs(points - even).max() <= 2e-7 * np.abs(points).max():
        points = even
    edges = _midpoints(points, 0)
    return xr.Variable((*array.dims, "corner"), np.c_[edges[:-1], edges[1:]])


def _corners(layout: Layout, array: xr.DataArray, role: str) -> xr.Variable:
    """One coordinate of the four corners of each cell of a swath."""
    if (stated := _bounds(layout, array, 4)) is not None:
        return stated
    if array.ndim < 2 or min(array.shape[-2:]) < 2:
        raise _no_outline(layout, array)
    points = as_numbers(array).values
    if role == "lon":  # the jump of 360° goes to the far side of the globe
        points = _near(points, np.angle(np.nansum(np.exp(1j * np.radians(points))), deg=True))
    mesh = _midpoints(_midpoints(points, -1), -2)
    corners = [mesh[..., :-1, :-1], mesh[..., 1:, :-1], mesh[..., 1:, 1:], mesh[..., :-1, 1:]]
    return xr.Variable((*array.dims, "corner"), np.stack(corners, axis=-1))


def _midpoints(points: Real, axis: int) -> Real:
    """Halfway between neighbours, and as far beyond the first and the last."""
    points = np.moveaxis(points, axis, 0)
    longer = np.concatenate([[2 * points[0] - points[1]], points, [2 * points[-1] - points[-2]]])
    return np.asarray(np.moveaxis((longer[1:] + longer[:-1]) / 2, 0, axis))


def _near(longitudes: Real, reference: Real | float) -> Real:
    """The same longitudes, within 180° of the reference."""
    return np.asarray(longitudes - 360 * np.round((longitudes - reference) / 360))


def _no_outline(layout: Layout, array: xr.DataArray) -> BadInput:
    return BadInput(
        f"The pixels in {layout.source} have neither bounds nor neighbours along {array.name!r}, "
        'so their size is unknown. Add CF bounds, or take them as points with kind = "sensors".'
    )
