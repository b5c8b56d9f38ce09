"""Readings from a CF file of time series or trajectories, in any of CF's layouts."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings.entries import Entries, origins_of, readings_of
from mpirecon.io.readings.entry_times import entry_times
from mpirecon.io.readings.layout import Layout, as_numbers, as_texts, layout_of, spread, value_names
from mpirecon.io.readings.places import Places
from mpirecon.io.readings.readings import Readings
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.io.readings.sites import read_sites, unnamed_sensors
from mpirecon.numerics.jit import Integer


def read_sensor_dataset(
    dataset: xr.Dataset, source: str, request: ReadingsRequest, time_units: TimeUnits
) -> Readings:
    """The readings of a dataset, in its own order."""
    dataset = _unragged(dataset, source)
    names = value_names(dataset, source, request)
    request = replace(request, variables=names)
    layout = layout_of(dataset, source, names, request.variables_key)
    layout.check_size()
    time, name = layout.time(request), layout.coordinate("name", request)
    coordinates = layout.place_coordinates(request)
    # With no names, sensors lie along the one axis that is not time's.
    across = [axis for axis, size in layout.sizes.items() if size > 1 and axis not in time.dims]
    is_placed = any(across[0] in each.dims for each in coordinates.values()) if across else False
    if name is None and len(across) == 1 and (is_placed or not coordinates):
        name = _names_along(layout, across[0], is_placed)
    layout.check_axes([time, *coordinates.values(), *([] if name is None else [name])])
    times, time_units, window = entry_times(layout, time, request, time_units)
    if name is not None:
        distinct, numbers = np.unique(as_texts(name).values, return_inverse=True)
        sensors = layout.spread(name.copy(data=numbers.reshape(name.shape)))
        labels = tuple(map(str, distinct))
    origins = origins_of({"time": time.name, "name": None if name is None else name.name})
    if request.sites is not None and name is not None and len(coordinates) < request.ndim:
        sites = read_sites(request, labels)
        places, place_numbers = sites.places_of(labels, lambda _: source), sensors
        origins |= sites.origins
    else:
        origins |= origins_of({role: array.name for role, array in coordinates.items()})
        places, place_numbers = _points(layout, coordinates, request)
        if name is None:
            sensors, labels = unnamed_sensors(places, place_numbers)
    entries = Entries(
        times, time_units, place_numbers, places, sensors, labels, None, window, origins
    )
    return readings_of(entries, layout, names, request)


def _names_along(layout: Layout, axis: Hashable, is_placed: bool) -> xr.DataArray:
    """The axis's coordinate, or numbers from 1 if no table of sites has to match them."""
    if axis in layout.dataset.variables:
        return layout.dataset[axis]
    if not is_placed:
        raise BadInput(
            f"The sensors along {axis!r} in {layout.source} have neither names nor places. Give it "
            "x and y along that axis, or a coordinate with the names in observations.sites."
        )
    return xr.DataArray(np.arange(1, layout.sizes[axis] + 1), dims=[axis], name=axis)


def _points(
    layout: Layout, coordinates: dict[str, xr.DataArray], request: ReadingsRequest
) -> tuple[Places, Integer]:
    if len(coordinates) < request.ndim:
        raise BadInput(
            f"{layout.source} does not say where its sensors are. Give it the variables x and y, "
            f"or lon and lat{', and z' * (request.ndim == 3)}; name them in {request.names_key}; "
            "or set observations.sites to a table of each sensor's name and place."
        )
    arrays = [as_numbers(array).squeeze() for array in coordinates.values()]
    sizes = {axis: size for array in arrays for axis, size in array.sizes.items()}
    centers = np.column_stack([spread(array.variable, sizes) for array in arrays])
    units = (*(str(array.attrs.get("units", "")) for array in arrays), "")[:3]
    places, numbers = Places(centers, is_geographic="lon" in coordinates, units=units).distinct()
    shaped = xr.DataArray(numbers.reshape(tuple(sizes.values())), dims=tuple(sizes), name="x")
    return places, layout.spread(shaped)


def _unragged(dataset: xr.Dataset, source: str) -> xr.Dataset:
    """With what a ragged array stores once for each sensor repeated for each of its readings."""
    for name, array in dataset.variables.items():
        if (samples := array.attrs.get("sample_dimension")) in dataset.sizes:
            counts = np.nan_to_num(array.values).astype(np.int64).clip(0)
            owners, sensors = np.repeat(np.arange(array.size), counts), array.dims[0]
        elif (sensors := array.attrs.get("instance_dimension")) in dataset.sizes:
            owners = np.nan_to_num(array.values, nan=-1).astype(np.int64)
            samples = array.dims[0]
        else:
            continue
        is_listed = np.isin(owners, range(dataset.sizes[sensors])).all()
        if not is_listed or len(owners) > dataset.sizes[samples]:
            raise BadInput(f"{name!r} in {source} does not match the readings. Write it again.")
        if not any("cf_role" in each.attrs for each in dataset.variables.values()):
            labels = dataset[sensors] if sensors in dataset.coords else dataset[sensors] + 1
            dataset = dataset.assign(station_id=(sensors, labels.values))
        dataset = dataset.drop_vars([name]).isel({samples: slice(len(owners))}).load()
        return dataset.isel({sensors: xr.DataArray(owners, dims=samples)})
    return dataset
