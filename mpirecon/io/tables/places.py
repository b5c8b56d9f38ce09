"""The columns of a table that say where each row is."""

from collections.abc import Mapping

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.readings.places import Places
from mpirecon.io.tables.table import Table
from mpirecon.io.tables.times import time_column


def role_column(table: Table, role: str, given: Mapping[str, str], key: str) -> str | None:
    """The column for a role: the one that the case names under `key`, else a known one."""
    if role in given:
        return table.column(given[role], f"{key}.{role}")
    found = time_column(table) if role == "time" else table.find(role)
    return None if found in [table.named(name) for name in given.values()] else found


def place_columns(
    table: Table, ndim: int, given: Mapping[str, str], key: str, prefers_degrees: bool = False
) -> dict[str, str]:
    """By role, the columns x, y[, z] or lon, lat[, z]. Empty if the table has neither pair."""
    pairs = [("x", "y"), ("lon", "lat")][:: -1 if prefers_degrees else 1]
    for pair in sorted(pairs, key=lambda pair: not given.keys() & set(pair)):
        found = {role: role_column(table, role, given, key) for role in (*pair, "z")[:ndim]}
        if all(found[role] for role in pair):
            return {role: column for role, column in found.items() if column}
    return {}


def places_in(
    table: Table,
    ndim: int = 2,
    given: Mapping[str, str] | None = None,
    key: str = "columns",
    prefers_degrees: bool = False,
    allows_gaps: bool = False,
) -> Places:
    """One place for each row. With `allows_gaps`, a row with an empty cell has NaN."""
    columns = place_columns(table, ndim, given or {}, key, prefers_degrees)
    if len(columns) < ndim:
        raise BadInput(
            f"{table.source} needs the columns x and y, or lon and lat{', and z' * (ndim == 3)}. "
            f"It has {', '.join(table.names[:20])}. Rename them, or name them in {key}."
        )
    centers = np.column_stack([table.numbers(column) for column in columns.values()])
    for (role, column), values in zip(columns.items(), centers.T, strict=True):
        if not allows_gaps and np.isnan(values).any():
            row = int(np.isnan(values).argmax())
            raise table.refusal(column, row, "gives no place. Fill it in, or remove the row.")
        if (is_past := np.abs(values) > {"lon": 360, "lat": 90}.get(role, np.inf)).any():
            raise table.refusal(column, int(is_past.argmax()), "is off the globe. Give degrees.")
    units = (*map(table.unit, columns.values()), "")[:3]
    return Places(centers, is_geographic="lon" in columns, units=units)
