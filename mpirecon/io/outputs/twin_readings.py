"""observations.h5, in which `simulate` stores a twin's sensors or pixels as CF lays them out."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpirecon.io.outputs.files import aside, publish, writing
from mpirecon.io.outputs.layout import Variable, create_file
from mpirecon.io.outputs.residuals import (
    axis_names,
    place_attributes,
    set_attributes,
    time_attributes,
)
from mpirecon.io.readings.readings import Readings
from mpirecon.numerics.box import Box


def write_readings(path: Path, box: Box, readings: Readings) -> None:
    """Each variable is (time, sensor) or (time, pixel). For one rank."""
    places, names = readings.places, axis_names(readings.places)
    times, rows = np.unique(readings.times, return_inverse=True)
    axes: dict[str, Any] = {"time": times}
    attributes = place_attributes(places) | {"time": time_attributes(readings.time_units)}
    if readings.sensor_numbers is None:
        across, axes["pixel"] = "pixel", np.arange(len(places))
    else:
        across, sensors = "sensor", np.empty(len(places), np.int64)
        sensors[readings.place_numbers] = readings.sensor_numbers
        axes[across] = np.array(readings.sensor_names, h5py.string_dtype())[sensors]
    variables = {name: Variable((across,), places.centers[:, a]) for a, name in enumerate(names)}

    bounds = (
        {}
        if places.corners is None
        else dict(zip(names, np.moveaxis(places.corners, 2, 0), strict=False))
    )
    if places.thickness is not None:
        bounds["z"] = places.centers[:, 2:] + np.outer(places.thickness, [-0.5, 0.5])
    for name, edges in bounds.items():
        edge = "end" if name == "z" else "corner"
        axes[edge], attributes[name]["bounds"] = np.arange(edges.shape[1]), f"{name}_bounds"
        variables[f"{name}_bounds"] = Variable((across, edge), edges)

    values = np.full((len(readings.variables), len(times), len(places)), np.nan)
    values[readings.components, rows, readings.place_numbers] = readings.values
    for name, component in zip(readings.variables, values, strict=True):
        variables[name] = Variable(("time", across), component)
        attributes[name] = {"units": readings.units, "coordinates": " ".join(names)}
    with writing(path):
        create_file(aside(path), box, axes, variables, {"content": "readings"})
        set_attributes(aside(path), attributes)
    publish(path)
