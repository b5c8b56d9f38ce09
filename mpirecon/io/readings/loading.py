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
from mpirecon.io.inputs.decoding import decoded
from mpirecon.io.inputs.formats import format_of
from mpirecon.io.readings.entries import check_count
from mpirecon.io.readings.joining import joined
from mpirecon.io.readings.model_time import model_span
from mpirecon.io.readings.pixel_tables import as_pixels
from mpirecon.io.readings.pixels import read_pixels
from mpirecon.io.readings.readings import Readings
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.io.readings.sensor_datasets import read_sensor_dataset
from mpirecon.io.readings.sensor_tables import read_sensor_table

Data: TypeAlias = Path | pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray

_CODING = {"scale_factor", "add_offset", "_FillValue", "missing_value"}


def load_sensors(
    sources: Mapping[str, Data], request: ReadingsRequest, units: TimeUnits
) -> Readings:
    """The readings of sensors in these sources, each under its name for messages."""

    def read(data: Data, name: str, known: TimeUnits) -> Readings:
        if _is_table(data):
            return _read_table(data, name, request, known)
        with _as_dataset(data, name, request) as dataset:
            return read_sensor_dataset(dataset, name, request, known)

    return _load(read, sources, request, units)


def load_pixels(
    sources: Mapping[str, Data], request: ReadingsRequest, units: TimeUnits
) -> Readings:
    """The readings of pixels in these sources, each under its name for messages."""

    def read(data: Data, name: str, known: TimeUnits) -> Readings:
        if _is_table(data):
            cells = replace(request, allows_columns=True)
            return as_pixels(_read_table(data, name, cells, known), name)
        with _as_dataset(data, name, request) as dataset:
            return read_pixels(dataset, name, request, known)

    return _load(read, sources, request, units)


def _read_table(data: Any, name: str, request: ReadingsRequest, known: TimeUnits) -> Readings:
    if unknown := request.select.keys() - {"sheet"}:
        raise BadInput(
            f"observations.select picks a slice of an array, and {name} is a table. Choose its "
            f'rows with observations.keep, as in "{min(unknown)} == 1".'
        )
    table = data.to_frame(data.name or "value") if isinstance(data, pd.Series) else data
    return read_sensor_table(table, request, known)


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
    if all(map(_is_table, sources.values())):  # so that t = 0 is the first date of them all
        parts = dict(sorted(parts.items(), key=lambda pair: pair[1].time_units.epoch))
    readings = joined(parts)
    if request.window is None:
        return readings
    return replace(readings, window=model_span(request.window, time_units, "observations.window"))


def _is_table(data: Data) -> bool:
    return (
        format_of(data) is None
        if isinstance(data, Path)
        else isinstance(data, pd.DataFrame | pd.Series)
    )


@contextmanager
def _as_dataset(data: Any, name: str, request: ReadingsRequest) -> Iterator[xr.Dataset]:
    if isinstance(data, Path):
        with open_dataset(data, select=request.select, key="observations") as dataset:
            yield dataset
    else:
        is_array = isinstance(data, xr.DataArray)
        dataset = data.to_dataset(name=data.name or "value") if is_array else data
        # As from open_dataset(decode_cf=False).
        raw = {key: each for key, each in dataset.variables.items() if _CODING & set(each.attrs)}
        dataset = dataset.assign({key: decoded(each) for key, each in raw.items()})
        for axis, wanted in request.select.items():
            dataset = selected(dataset, axis, wanted, "observations", Path(name))
        yield dataset
