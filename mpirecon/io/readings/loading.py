"""From files, DataFrames and xarray objects to Readings. Nothing here communicates."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from mpirecon.errors import BadInput
from mpirecon.io.inputs.datasets import open_dataset, selected
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.formats import format_of
from mpirecon.io.readings.entries import check_count
from mpirecon.io.readings.joining import joined
from mpirecon.io.readings.model_time import model_span
from mpirecon.io.readings.pixels import read_pixels
from mpirecon.io.readings.readings import Readings
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.io.readings.sensor_datasets import read_sensor_dataset
from mpirecon.io.readings.sensor_tables import read_sensor_table

Data: TypeAlias = Path | pd.DataFrame | xr.Dataset | xr.DataArray


def load_sensors(
    sources: Mapping[str, Data], request: ReadingsRequest, units: TimeUnits
) -> Readings:
    """The readings of sensors in these sources, each under its name for messages."""

    def read(data: Data, name: str, known: TimeUnits) -> Readings:
        if _is_table(data):
            if unknown := request.select.keys() - {"sheet"}:
                raise BadInput(
                    f"observations.select picks a slice of an array, and {name} is a table. Choose "
                    f'its rows with observations.keep, as in "{min(unknown)} == 1".'
                )
            return read_sensor_table(data, request, known)
        with _as_dataset(data, name, request) as dataset:
            return read_sensor_dataset(dataset, name, request, known)

    return _load(read, sources, request, units)


def load_pixels(
    sources: Mapping[str, Data], request: ReadingsRequest, units: TimeUnits
) -> Readings:
    """The readings of pixels in these sources, each under its name for messages."""

    def read(data: Data, name: str, known: TimeUnits) -> Readings:
        if _is_table(data):
            raise BadInput(
                f"{name} is no file of arrays, and pixels need one to show their size. Give a "
                'NetCDF file or an xarray object, or read a table as points with kind = "sensors".'
            )
        with _as_dataset(data, name, request) as dataset:
            return read_pixels(dataset, name, request, known)

    return _load(read, sources, request, units)


def _load(
    read: Callable[[Data, str, TimeUnits], Readings],
    sources: Mapping[str, Data],
    request: ReadingsRequest,
    time_units: TimeUnits,
) -> Readings:
    parts, count = {}, 0
    for name, data in sources.items():
        if not isinstance(data, Data):
            raise BadInput(
                "Sensors and pixels need labelled data. Give a DataFrame or an xarray object as "
                "observations.file."
            )
        part = parts[name] = read(data, name, time_units)
        time_units = time_units._replace(unit=part.time_units.unit)
        check_count(count := count + len(part), "observations.file")
    readings = joined(parts)
    if request.window is None:
        return readings
    return replace(readings, window=model_span(request.window, time_units, "observations.window"))


def _is_table(data: Data) -> bool:
    return format_of(data) is None if isinstance(data, Path) else isinstance(data, pd.DataFrame)


@contextmanager
def _as_dataset(data: Any, name: str, request: ReadingsRequest) -> Iterator[xr.Dataset]:
    if isinstance(data, Path):
        with open_dataset(data, select=request.select, key="observations") as dataset:
            yield dataset
    else:
        is_array = isinstance(data, xr.DataArray)
        dataset = data.to_dataset(name=data.name or "value") if is_array else data
        for axis, wanted in request.select.items():
            dataset = selected(dataset, axis, wanted, "observations", Path(name))
        yield dataset
