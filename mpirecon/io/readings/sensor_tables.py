"""Readings from a table: long, with a row for each, or wide, with a column for each sensor."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings.columns import Columns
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
from mpirecon.io.readings.readings import Readings
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.io.readings.row_places import named_places, own_places
from mpirecon.io.readings.sites import Sites, read_sites, unnamed_sensors
from mpirecon.io.tables.names import ALIASES, label_and_unit, plain
from mpirecon.io.tables.places import place_columns, role_column
from mpirecon.io.tables.reading import read_table
from mpirecon.io.tables.table import Table
from mpirecon.io.tables.times import read_times, time_columns

# Columns that say what a row's value is of.
_QUANTITY_COLUMNS = ("parameter", "variable", "species", "pollutant", "component", "quantity")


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
            f"{table.source} does not say where its readings were taken. Give it the columns x and "
            f"y, or lon and lat, or name them in {request.names_key}. Sensors may instead have "
            "observations.sites, a table of each one's name and place."
        )
    if request.sites is not None:
        # A wide table has sites' names in its header, alone or beside a variable's.
        labels = {label_and_unit(header)[0] for header in table.names} | set(table.names)
        ends = {p for each in labels for p in (each.partition("_")[2], each.rpartition("_")[0])}
        is_wide = name is None and not places
        if is_wide or all(map(table.is_numeric, filter(None, [name]))):
            sites = read_sites(request, (labels | ends) - {""})
            # A site may be called X or Buoy.
            known = {plain(site) for site in sites.names}
            is_wide = all(plain(column) in known for column in (name, *places.values()) if column)
        if is_wide and (name := _column_of_sites(table, time, sites)) is None:
            return _wide(table, time, sites, request, time_units)
    return _long(table, time, name, request, time_units)


def _column_of_sites(table: Table, time: str, sites: Sites) -> str | None:
    """A column of text, under any name, that starts with the name of a site."""
    firsts = zip(table.names, table.frame.iloc[0], strict=True)
    found = [column for column, cell in firsts if column != time and str(cell) in sites.names]
    is_wide = any(map(table.named, sites.names))
    return next((column for column in found if not (is_wide or table.is_numeric(column))), None)


def _long(
    whole: Table, time: str, name: str | None, request: ReadingsRequest, time_units: TimeUnits
) -> Readings:
    # First, since a row that is not kept may hold anything.
    is_kept = np.ones(len(whole), bool)
    if request.keep is not None:
        is_kept = condition(request.keep, Columns(whole), "observations.keep")
        if not is_kept.any():
            raise BadInput(f"observations.keep leaves no row of {whole.source}. Loosen it.")
    table = whole.take(is_kept)
    try:  # so that t = 0 does not move with `keep`
        times, units = read_times(whole, time)
        times = times[is_kept]
    except BadInput:
        times, units = read_times(table, time)
    times, time_units = model_times(times, units, time_units, time)
    origins = origins_of({"time": " + ".join(time_columns(table, time)), "name": name})
    if name is None:
        places, place_numbers = own_places(table, request, origins).distinct()
        sensors, labels = unnamed_sensors(places, place_numbers)
    else:
        sensors, distinct = pd.factorize(table.labels(name), sort=True)
        labels = tuple(distinct)
        if labels[0] == "":
            raise table.refusal(name, int(sensors.argmin()), "names no sensor. Fill it in.")
        places, place_numbers = named_places(table, sensors, labels, request, origins)
    names = request.variables or _value_columns(table, time, name, request)
    _check_one_quantity(table)
    entries = Entries(times, time_units, place_numbers, places, sensors, labels, origins=origins)
    request = replace(request, keep=None, units=_unit_column(table, request))
    readings = readings_of(entries, Columns(table), names, request)
    return with_left_out(readings, (len(whole) - len(table)) * len(names), NOT_KEPT)


def _wide(
    table: Table, time: str, sites: Sites, request: ReadingsRequest, time_units: TimeUnits
) -> Readings:
    names = request.variables or (["value"] if request.components == 1 else ["u", "v"])
    present = [
        s for s in sites.names if Columns(table, [s]).columns(names[0]) != [table.named(names[0])]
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
    times, time_units = model_times(*read_times(table, time), time_units, time)
    sensors, columns = np.repeat(np.arange(len(present)), len(table)), Columns(table, present)
    places = sites.places_of(present, lambda _: table.source)
    origins = {"time": repr(time), "name": "each column's header", **sites.origins}
    times = np.tile(times, len(present))
    entries = Entries(times, time_units, sensors, places, sensors, tuple(present), origins=origins)
    readings = readings_of(entries, columns, names, request)
    for column in set(table.names) - columns.used - {*time_columns(table, time)}:
        is_alike = names == ["value"] or plain(names[0]) in label_and_unit(column)[0].split("_")
        if is_alike and table.is_numeric(column) and any(table.texts(column)):
            raise BadInput(
                f"{table.source} has the column {column!r}, which is a site with no place in "
                f"{sites.source}. Add it there, or remove the column."
            )
    return readings


def _value_columns(
    table: Table, time: str, name: str | None, request: ReadingsRequest
) -> list[str]:
    """The columns that hold the readings, if there is no doubt."""
    if request.components == 2:
        return ["u", "v"]
    roles = [role_column(table, role, request.names, request.names_key) for role in ALIASES]
    left = [c for c in table.names if c not in (*roles, name, *time_columns(table, time))]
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


def _check_one_quantity(table: Table) -> None:
    column = table.find(*_QUANTITY_COLUMNS)
    if (
        column
        and not table.is_numeric(column)
        and len(kinds := sorted(set(table.labels(column)) - {""})) > 1
    ):
        raise BadInput(
            f"{table.source} has rows of {kinds[0]!r} and of {kinds[1]!r}. Give each its own "
            f"column, or choose with observations.keep = \"{plain(column)} == '{kinds[0]}'\"."
        )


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
