"""Readings from a file of pixels: images on a regular grid, or a satellite's swath."""

from collections.abc import Hashable
from dataclasses import replace
from math import prod

import numpy as np
import xarray as xr

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings.cells import cells_of
from mpirecon.io.readings.entries import OUTSIDE, Entries, origins_of, readings_of, with_left_out
from mpirecon.io.readings.entry_times import entry_times
from mpirecon.io.readings.layout import Layout, as_numbers, layout_of, spread, value_names
from mpirecon.io.readings.places import Places
from mpirecon.io.readings.readings import Readings
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.numerics.jit import Integer, Real

# Pixels that each have a time of their own are of one overpass, unless it pauses for this long.
_PAUSE_SECONDS = 600


def read_pixels(
    dataset: xr.Dataset, source: str, request: ReadingsRequest, time_units: TimeUnits
) -> Readings:
    """The readings of a dataset, in its own order."""
    names = value_names(dataset, source, request)
    request = replace(request, variables=names)
    whole = layout_of(dataset, source, names, request.variables_key)
    if not whole.place_coordinates(request):
        raise BadInput(
            f"{source} does not say where its pixels are. Name the variables that do, as in "
            f'{request.names_key} = {{ lon = "…", lat = "…" }}, or with x and y.'
        )
    cropped = dataset.isel(block_inside(whole, request))
    layout = layout_of(cropped, source, names, request.variables_key)
    layout.check_size()
    time, coordinates = layout.time(request), layout.place_coordinates(request)
    layout.check_axes([time, *coordinates.values()])
    places, axes = cells_of(layout, coordinates)
    times, time_units, window = entry_times(layout, time, request, time_units)

    across = {axis for array in coordinates.values() for axis in array.dims[-2:]}
    is_scanned = any(size > 1 and axis in across for axis, size in time.sizes.items())
    pause = _PAUSE_SECONDS / (time_units.seconds or np.nan) if is_scanned else 0.0
    place_numbers = layout.numbering(axis for axis in axes if axis in layout.sizes)
    origins = origins_of({role: each.name for role, each in {"time": time, **coordinates}.items()})
    entries = Entries(
        times,
        time_units,
        place_numbers,
        places,
        image_numbers=_images(times, pause),
        window=window,
        origins=origins,
    )
    cut = prod(whole.sizes.values()) - prod(layout.sizes.values())
    return with_left_out(readings_of(entries, layout, names, request), cut * len(names), OUTSIDE)


def _images(times: Real, pause: float) -> Integer:
    """Each entry's image: a new one starts after each longer pause, and none if that is NaN."""
    distinct, positions = np.unique(times, return_inverse=True)
    return np.asarray(np.r_[0, np.cumsum(np.diff(distinct) > pause)][positions])


def block_inside(layout: Layout, request: ReadingsRequest) -> dict[Hashable, slice]:
    """The part of an orbit or a global grid that has all the wanted pixels and their neighbours."""
    if request.is_inside is None:
        return {}
    coordinates = layout.place_coordinates(request)
    arrays = [as_numbers(array) for array in coordinates.values()]
    sizes = {axis: size for array in arrays for axis, size in array.sizes.items()}
    replace(layout, sizes=sizes).check_size()
    centers = np.column_stack([spread(array.variable, sizes) for array in arrays])
    units = (*(str(array.attrs.get("units", "")) for array in arrays), "")[:3]
    places = Places(centers, is_geographic="lon" in coordinates, units=units)
    defined = np.flatnonzero(places.are_defined())
    inside = defined[request.is_inside(places.take(defined))]
    indices = np.unravel_index(inside if len(inside) else defined[:1], tuple(sizes.values()))
    return {
        axis: slice(max(0, index.min(initial=sizes[axis]) - 1), index.max(initial=0) + 2)
        for axis, index in zip(sizes, indices, strict=True)
    }
