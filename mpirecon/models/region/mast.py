"""The wind at a mast, from a table of times with components, or with speeds and directions."""

from pathlib import Path

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings.model_time import model_times
from mpirecon.io.tables.reading import read_table
from mpirecon.io.tables.table import Table
from mpirecon.io.tables.times import read_times, time_column
from mpirecon.io.units import factor
from mpirecon.models.region.times import when
from mpirecon.numerics.jit import Real

_EAST = ("u", "u_wind", "wind_u", "eastward_wind", "u10", "u100", "east")
_NORTH = ("v", "v_wind", "wind_v", "northward_wind", "v10", "v100", "north")
_SPEED = ("wind_speed", "windspeed", "speed", "ws", "wspd", "ff")
_DIRECTION = ["wind_direction", "wind_from_direction", "winddirection", "wind_dir", "direction"]
_DIRECTION += ["wd", "wdir", "dir", "dd"]
_COMPASS = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE"]
_COMPASS += ["S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"]


def read_mast(
    paths: list[Path], variables: list[str], time_units: TimeUnits
) -> tuple[Real, Real, TimeUnits, str]:
    """Sorted times, the wind (2, time) to the east and north in m/s, their units, and an account.

    A row with an empty cell is left out. `variables` may name the two columns.
    """
    times, winds = [], []
    for path in paths:
        table = read_table(path, [*variables, *_EAST, *_SPEED])
        if (column := time_column(table)) is None and len(table) > 1:
            raise BadInput(f'velocity.file: {table.source} has no column "time". Add or rename it.')
        own: Real = np.zeros(1)
        if column:
            own, time_units = model_times(*read_times(table, column), time_units, column)
        wind, account = _components(table, variables)
        is_whole = np.isfinite(wind).all(axis=0)
        times.append(own[is_whole])
        winds.append(wind[:, is_whole])
    every, wind = np.concatenate(times), np.concatenate(winds, axis=1)
    distinct, first, positions = np.unique(every, return_index=True, return_inverse=True)
    if not len(distinct):
        raise BadInput(f"velocity.file: {paths[0]} has no row with a whole wind. Fill some in.")
    if (is_other := (wind != wind[:, first[positions]]).any(axis=0)).any():
        raise BadInput(
            f"velocity.file: {paths[0]} has two winds at {when(every[is_other][0], time_units)}. "
            "Keep the rows of one mast and one height."
        )
    return distinct, wind[:, first], time_units, account


def _components(table: Table, variables: list[str]) -> tuple[Real, str]:
    direction, pair = table.find(*_DIRECTION), [table.find(*_EAST), table.find(*_NORTH)]
    if variables:
        pair = [table.column(name, "velocity.variables") for name in variables]
        angles = [name for name in pair if name and (name == direction or _is_angle(table, name))]
        direction = angles[0] if angles else None
        pair = [name for name in pair if name != direction]
    elif not all(pair):
        pair = [table.find(*_SPEED)]
    else:
        direction = None
    names = [name for name in pair if name]
    if len(names) + bool(direction) != 2:
        raise BadInput(
            f"velocity.file: {table.source} needs the columns u and v, or speed and direction. It "
            f"has {', '.join(table.names[:20])}. Rename them, or name two in velocity.variables."
        )
    speeds = np.array([_speeds(table, name) for name in names])
    if direction is None:
        return speeds, f"{names[0]!r} to the east and {names[1]!r} to the north"
    if (speeds < 0).any():
        raise table.refusal(names[0], int((speeds < 0).argmax()), "is a speed below 0. Remove it.")
    angle = np.where(speeds[0] == 0, 0, _directions(table, direction))  # a calm has none
    account = f"{names[0]!r}, from the direction {direction!r}, clockwise from north"
    return -speeds * np.array([np.sin(angle), np.cos(angle)]), account


def _is_angle(table: Table, column: str) -> bool:
    return table.unit(column).lower().startswith(("deg", "°", "rad")) or "dir" in column.lower()


def _speeds(table: Table, column: str) -> Real:
    owner = f"The column {column!r} of {table.source}"
    return table.numbers(column) * factor(table.unit(column) or "m/s", "m/s", owner)


def _directions(table: Table, column: str) -> Real:
    """In radians, from degrees, radians or points of the compass."""
    if not table.is_numeric(column):
        points = [text.upper() for text in table.texts(column)]
        for row, point in enumerate(points):
            if point not in (*_COMPASS, "", "NA", "CALM", "VAR"):
                raise table.refusal(column, row, "is no direction. Give degrees, or as in SSW.")
        numbers = [_COMPASS.index(point) if point in _COMPASS else np.nan for point in points]
        return np.array([np.pi / 8 * number for number in numbers])
    values = table.numbers(column)
    degrees = np.degrees(values) if table.unit(column).lower().startswith("rad") else values
    if (is_past := (degrees > 360.5) | (degrees < -180.5)).any():
        raise table.refusal(column, int(is_past.argmax()), "is no direction. Leave the cell empty.")
    return np.asarray(np.radians(degrees))
