"""residuals.nc and residuals.csv: each reading beside the model's value for it."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.outputs.files import aside, publish, writing
from mpirecon.io.outputs.layout import Variable, create_file
from mpirecon.io.outputs.names import OutputNames
from mpirecon.io.outputs.spreadsheets import as_text, is_our_csv, write_csv
from mpirecon.io.readings.model_time import dates_of
from mpirecon.io.readings.places import Places
from mpirecon.io.readings.readings import Readings
from mpirecon.numerics.box import Box
from mpirecon.numerics.jit import Real

# A longer table would be too slow to write, and to open in a spreadsheet.
MOST_CSV_ROWS = 200_000


def write_residuals(
    out: OutputNames,
    box: Box,
    readings: Readings,
    observed: Real,
    modelled: Real,
    weights: Real,
    background: Real | None = None,
) -> None:
    """Sensors get the table too. A file of either name that is not ours is left alone."""
    values = {"observed": observed, "model": modelled, "residual": observed - modelled}
    if background is not None:
        values["background"] = background
    if readings.errors is not None:
        values["error"] = readings.errors
    if is_our_netcdf(out.residuals) or not out.residuals.exists():
        _write_netcdf(out.residuals, box, readings, values, weights)
    is_free = is_our_csv(out.residuals_table) or not out.residuals_table.exists()
    if is_free and readings.sensor_numbers is not None and len(readings) <= MOST_CSV_ROWS:
        _write_table(out.residuals_table, readings, values, weights)


def is_our_netcdf(path: Path) -> bool:
    """Whether mpirecon wrote these residuals, and so may replace them."""
    with suppress(OSError), h5py.File(path, "r", locking=False) as file:
        return "mpirecon_version" in file.attrs
    return False


def axis_names(places: Places) -> tuple[str, ...]:
    """What our files call the coordinates of these places."""
    names = ("lon", "lat", "z") if places.is_geographic else ("x", "y", "z")
    return names[: places.centers.shape[1]]


def place_attributes(places: Places) -> dict[str, dict[str, str]]:
    """By coordinate, its units as CF spells them."""
    units = (
        ("degrees_east", "degrees_north", places.units[2]) if places.is_geographic else places.units
    )
    return {name: {"units": unit} for name, unit in zip(axis_names(places), units, strict=False)}


def time_attributes(units: TimeUnits) -> dict[str, str]:
    """The units of model time as CF spells them."""
    since = f" since {units.epoch}" * bool(units.epoch)
    return {"units": units.unit + since, "calendar": units.calendar}


def set_attributes(path: Path, attributes: Mapping[str, Mapping[str, str]]) -> None:
    """Give a file's variables those of these attributes that are not empty."""
    with h5py.File(path, "r+", locking=False) as file:
        for name, pairs in attributes.items():
            file[name].attrs.update({key: text for key, text in pairs.items() if text})


def _write_netcdf(
    path: Path, box: Box, readings: Readings, values: Mapping[str, Real], weights: Real
) -> None:
    places, names = readings.places, axis_names(readings.places)
    columns: dict[str, Any] = {"time": readings.times}
    columns |= dict(zip(names, places.centers[readings.place_numbers].T, strict=True))
    columns |= {**values, "weight": weights, "component_number": readings.components}
    axes: dict[str, Any] = {"reading": np.arange(len(readings))}
    axes["component"] = np.array(readings.variables, h5py.string_dtype())
    if readings.sensor_numbers is None:
        columns["image"] = readings.image_numbers
    else:
        columns["sensor_number"] = readings.sensor_numbers
        axes["sensor"] = np.array(readings.sensor_names, h5py.string_dtype())
    variables = {name: Variable(("reading",), column) for name, column in columns.items()}
    if places.corners is not None:
        axes["corner"] = np.arange(4)
        for axis, name in enumerate(names[:2]):
            corners = places.corners[readings.place_numbers, :, axis]
            variables[f"{name}_corners"] = Variable(("reading", "corner"), corners)
    attributes = {name: {"units": readings.units} for name in values} | place_attributes(places)
    with writing(path):
        create_file(aside(path), box, axes, variables, {"content": "residuals"})
        set_attributes(aside(path), attributes | {"time": time_attributes(readings.time_units)})
    publish(path)


def _write_table(path: Path, readings: Readings, values: Mapping[str, Real], weights: Real) -> None:
    def each(names: tuple[str, ...], numbers: Any) -> Any:
        return np.array([as_text(name) for name in names], object)[numbers]

    dates = dates_of(readings.times, readings.time_units)
    columns = {
        "time": readings.times if dates is None else dates,
        "sensor": each(readings.sensor_names, readings.sensor_numbers),
    }
    centers = readings.places.centers[readings.place_numbers]
    columns |= dict(zip(axis_names(readings.places), centers.T, strict=True))
    columns |= {"variable": each(readings.variables, readings.components), **values}
    columns |= {"unit": each((readings.units,), 0 * readings.components), "weight": weights}
    texts = (*readings.sensor_names, *readings.variables, readings.units)
    write_csv(path, columns, all(map(str.isascii, texts)))
