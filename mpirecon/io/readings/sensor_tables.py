"""Readings from a table: long, with a row for each, or wide, with a column for each sensor."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings.entries import (
    NOT_KEPT,
    Entries,
    check_count,
    origins_of,
    readings_of,
    with_left_out,
)
from mpirecon.io.readings.expressions import condition, names_in
from mpirecon.io.readings.model_time import model_times
from mpirecon.io.readings.readings import Extra, Readings
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.io.readings.sites import Sites, read_sites, unnamed_sensors
from mpirecon.io.tables.names import ALIASES, label_and_unit, plain
from mpirecon.io.tables.places import place_columns, places_in, role_column
from mpirecon.io.tables.reading import read_table
from mpirecon.io.tables.table import Table
from mpirecon.io.units import factor


def read_sensor_table(source: Any, request: ReadingsRequest, time_units: TimeUnits) -> Readings:
    """The readings in a file or a DataFrame, in the order of its rows."""
    wanted = [*request.names.values(), *request.variables]
    table = read_table(source, wanted, request.select.get("sheet"))
    time, name = (role_column(table, r, request.names, request.names_key) for r in ("time", "name"))
    if time is None:
        raise BadInput(
            f"{table.source} has no column of times. It has {', '.join(table.names[:20])}. Name it "
            f'with {request.names_key} = {{ time = "…" }}.'
        )
    places = place_columns(table, request.ndim, request.names, request.names_key)
    if not places and request.sites is None:
        raise BadInput(
            f"{table.source} does not say where its sensors are. Give it the columns x and y, or "
            f"lon and lat; name them in {request.names_key}; or set observations.sites to a table "
            "of each sensor's name and place."
        )
    if name is None and not places:
        return _wide(table, time, read_sites(request), request, time_units)
    return _long(table, time, name, request, time_units)


@dataclass(frozen=True)
class _Columns:
    """A table's columns as Variables.

    In a wide table an entry is a cell: the rows for the first sensor, then for the second. A name
    stands for each sensor's own column, as "u" does for "S01_u", or else for one that they share.
    """

    table: Table
    sensors: Sequence[str] = ()
    used: set[str] = field(default_factory=set)

    @property
    def source(self) -> str:
        return self.table.source

    @property
    def names(self) -> list[str]:
        return [label_and_unit(name)[0] for name in self.table.names]

    def has(self, name: str) -> bool:
        return all(self.columns(name))

    def numbers(self, name: str) -> Extra:
        columns = [str(column) for column in self.columns(name)]
        self.used.update(columns)
        values = {column: self.table.numbers(column, allows_fill=True) for column in set(columns)}
        unit = next(filter(None, map(self.table.unit, columns)), "") if self._has_units else ""
        for column in values:
            if unit and (own := self.table.unit(column)):
                values[column] = values[column] * factor(own, unit, f"The column {column!r}")
        return Extra(np.concatenate([values[column] for column in columns]), unit)

    def texts(self, name: str) -> NDArray[Any]:
        self.used.update(columns := [str(column) for column in self.columns(name)])
        return np.concatenate([self.table.texts(column) for column in columns])

    def where(self, entry: int) -> str:
        sensor, row = divmod(entry, len(self.table))
        return self.table.where(row) + (f", {self.sensors[sensor]!r}" if self.sensors else "")

    def columns(self, name: str) -> list[str | None]:
        """The column that a name stands for, for each sensor of a wide table."""
        named = self.table.named
        if not self.sensors:
            return [named(name)]
        own = [named(f"{sensor}_{name}") or named(f"{name}_{sensor}") for sensor in self.sensors]
        if any(own):
            return own
        return list(map(named, self.sensors)) if name == "value" else [named(name)] * len(own)

    @property
    def _has_units(self) -> bool:
        """Brackets in a sensor's name hold no unit."""
        return not any(label_and_unit(sensor)[1] for sensor in self.sensors)


def _long(
    table: Table, time: str, name: str | None, request: ReadingsRequest, time_units: TimeUnits
) -> Readings:
    names = request.variables or _value_columns(table, time, request)
    rows = len(table)
    # First, since a row that is not kept may hold anything.
    if request.keep is not None:
        table = table.take(condition(request.keep, _Columns(table), "observations.keep"))
        if len(table) == 0:
            raise BadInput(f"observations.keep leaves no row of {table.source}. Loosen it.")
    times, time_units = model_times(*table.times(time), time_units, time)
    origins = origins_of({"time": " + ".join(table.time_columns(time)), "name": name})
    if name is not None:
        sensors, distinct = pd.factorize(table.texts(name), sort=True)
        labels = tuple(distinct)
        if labels[0] == "":
            raise table.refusal(name, int(sensors.argmin()), "names no sensor. Fill it in.")
    if request.sites is not None and name is not None:
        sites = read_sites(request)
        places = sites.places_of(
            labels, lambda number: table.where(int((sensors == number).argmax()))
        )
        place_numbers, origins = sensors, {**origins, **sites.origins}
    else:
        keys = request.names, request.names_key, request.prefers_degrees
        origins |= origins_of(place_columns(table, request.ndim, *keys))
        places, place_numbers = places_in(table, request.ndim, *keys, allows_gaps=True).distinct()
        if name is None:
            sensors, labels = unnamed_sensors(places, place_numbers)
    entries = Entries(times, time_units, place_numbers, places, sensors, labels, origins=origins)
    request = replace(request, keep=None, units=_unit_column(table, request))
    readings = readings_of(entries, _Columns(table), names, request)
    return with_left_out(readings, (rows - len(table)) * len(names), NOT_KEPT)


def _wide(
    table: Table, time: str, sites: Sites, request: ReadingsRequest, time_units: TimeUnits
) -> Readings:
    names = request.variables or (["value"] if request.components == 1 else ["u", "v"])
    present = [
        s for s in sites.names if _Columns(table, [s]).columns(names[0]) != [table.named(names[0])]
    ]
    if not present and request.components == 1:  # the variable is what all the columns hold
        names, present = ["value"], [sensor for sensor in sites.names if table.named(sensor)]
    if not present:
        raise BadInput(
            f"{table.source} has neither a column of sensors' names nor a column for a sensor of "
            f"{sites.source}, such as {'_'.join([sites.names[0], *names[: len(names) - 1]])!r}. "
            f'Name the first with {request.names_key} = {{ name = "…" }}.'
        )
    check_count(len(table) * len(present) * len(names) // 10, table.source)
    times, time_units = model_times(*table.times(time), time_units, time)
    sensors, columns = np.repeat(np.arange(len(present)), len(table)), _Columns(table, present)
    places = sites.places_of(present, lambda _: table.source)
    origins = {"time": repr(time), "name": "each column's header", **sites.origins}
    times = np.tile(times, len(present))
    entries = Entries(times, time_units, sensors, places, sensors, tuple(present), origins=origins)
    readings = readings_of(entries, columns, names, request)
    for column in set(table.names) - columns.used - {*table.time_columns(time)}:
        is_alike = names == ["value"] or plain(names[0]) in label_and_unit(column)[0].split("_")
        if is_alike and table.is_numeric(column) and any(table.texts(column)):
            raise BadInput(
                f"{table.source} has the column {column!r}, which is a site with no place in "
                f"{sites.source}. Add it there, or remove the column."
            )
    return readings


def _value_columns(table: Table, time: str, request: ReadingsRequest) -> list[str]:
    """The columns that hold the readings, if there is no doubt."""
    if request.components == 2:
        return ["u", "v"]
    roles = [role_column(table, role, request.names, request.names_key) for role in ALIASES]
    left = [c for c in table.names if c not in (*roles, *table.time_columns(time))]
    words = [*names_in(request.keep), *names_in(request.error), *request.extras]
    others = [column for column in left if column not in map(table.named, words)]
    numeric = [[column for column in some if table.is_numeric(column)] for some in (others, left)]
    found = [table.named("value")] if table.named("value") else numeric[0] or numeric[1] or left
    if len(found) != 1:
        choice = f"several that may be: {', '.join(map(str, found))}" if found else "none left"
        raise BadInput(
            f"Which column of {table.source} holds the readings? It has {choice}. Name it in "
            "observations.variable."
        )
    return [str(found[0])]


def _unit_column(table: Table, request: ReadingsRequest) -> str:
    """The case's unit, or else the one that a column "unit" gives for every row."""
    column = table.find("unit", "units")
    units = sorted(set(table.texts(column)) - {""}) if column else []
    if len(units) > 1:
        raise BadInput(
            f"{table.source} has readings in {units[0]!r} and in {units[1]!r}. Convert them, or "
            f"choose with observations.keep = \"{plain(str(column))} == '{units[0]}'\"."
        )
    return request.units or "".join(units)
