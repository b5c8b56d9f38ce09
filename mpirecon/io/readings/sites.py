"""The table that gives each sensor's place."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpirecon.errors import BadInput, suggest
from mpirecon.io.readings.places import Places
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.io.tables.names import tidy
from mpirecon.numerics.jit import Integer


@dataclass(frozen=True)
class Sites:
    """Sensors' names and places, row by row. A row may lack its place while nothing needs it."""

    names: tuple[str, ...]
    places: Places
    source: str
    where: Callable[[int], str]
    origins: Mapping[str, str]  # the column of each coordinate

    def places_of(self, sensors: Sequence[str], where: Callable[[int], str]) -> Places:
        """The places of these sensors. `where` gives the line that names one, for a message."""
        rows = {name: row for row, name in enumerate(self.names)}
        # A spreadsheet may have dropped the zeros of "007", or a person changed the letter case.
        similar: dict[str, list[int]] = {}
        for name, row in rows.items():
            similar.setdefault(_simplified(name), []).append(row)
        found, is_placed = [], self.places.are_defined()
        for number, name in enumerate(sensors):
            matches = [rows[name]] if name in rows else similar.get(_simplified(name), [])
            if len(matches) != 1:
                raise BadInput(
                    f"{where(number)}: the site {name!r} has no place in {self.source}. Add it "
                    f"there, or correct the name. {suggest(name, self.names[:20])}"
                )
            if not is_placed[matches[0]]:
                raise BadInput(
                    f"{self.where(matches[0])}: the site {name!r} has no place. Fill it in."
                )
            found.append(matches[0])
        return self.places.take(np.array(found, np.int64))


def read_sites(request: ReadingsRequest, sensors: Collection[str] = ()) -> Sites:
    """The table observations.sites. Its names are in the column that has some of these sensors'.

    With no names, its sites are numbered from 1.
    """
    import pandas as pd

    from mpirecon.io.tables.places import place_columns, places_in
    from mpirecon.io.tables.reading import INDEX, read_table

    if not isinstance(request.sites, Path | pd.DataFrame):
        raise BadInput("observations.sites must be a table. Give a file, or a DataFrame.")
    wanted = ["x", "y", "lon", "lat", *request.names.values()]
    table = read_table(request.sites, wanted, has_times=False)
    # The same key names the columns of both tables, so each may lack some.
    given = {role: name for role, name in request.names.items() if table.named(name)}
    keys = given, request.names_key, request.prefers_degrees
    places = places_in(table, request.ndim, *keys, allows_gaps=True)
    columns = place_columns(table, request.ndim, *keys)
    others = [each for each in table.names if each not in columns.values()]
    others.sort(key=lambda each: (table.is_numeric(each), each == INDEX))
    column = table.named(given["name"]) if "name" in given else table.find("name")
    column = column or next((each for each in others if not table.is_numeric(each)), None)
    asked = set(map(_simplified, sensors))
    matches = {each: len(asked & set(map(_simplified, table.labels(each)))) for each in others}
    if any(matches.values()) and not matches.get(column or ""):
        column = max(others, key=matches.__getitem__)
    names = tuple(table.labels(column) if column else map(str, range(1, len(table) + 1)))
    if column and "" in names and places.are_defined()[names.index("")]:
        raise table.refusal(column, names.index(""), "names no site. Fill it in.")
    first: dict[str, int] = {}
    for row, name in enumerate(names):
        earlier = first.setdefault(name, row)
        if earlier != row and (places.centers[row] != places.centers[earlier]).any():
            raise BadInput(
                f"{table.where(row)}: the site {name!r} has another place at {table.row_word} "
                f"{table.frame.index[earlier]}. Keep one, or give a moving sensor's places beside "
                "its readings."
            )
    origins = {role: f"the sites' {column!r}" for role, column in columns.items()}
    return Sites(names, places, table.source, table.where, origins)


def unnamed_sensors(places: Places, place_numbers: Integer) -> tuple[Integer, tuple[str, ...]]:
    """Sensors' numbers and names: one at each place, or one that moves if few places recur."""
    if 2 * len(places) > len(place_numbers):
        return np.zeros_like(place_numbers), ("sensor",)
    names = (", ".join(f"{value:.10g}" for value in center) for center in places.centers)
    return place_numbers, tuple(f"({name})" for name in names)


def _simplified(name: str) -> str:
    return tidy(name).casefold().lstrip("0") or name
