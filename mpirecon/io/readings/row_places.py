"""Where each row of a long table was read: by its own columns, or by the table of sites."""

from dataclasses import replace

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.readings.entries import (
    origins_of,
)
from mpirecon.io.readings.places import Places
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.io.readings.sites import Sites, read_sites
from mpirecon.io.tables.places import place_columns, places_in, role_column
from mpirecon.io.tables.table import Table
from mpirecon.numerics.jit import Integer


def own_places(table: Table, request: ReadingsRequest, origins: dict[str, str]) -> Places:
    """One for each row. It adds their columns to `origins`."""
    keys = request.names, request.names_key, request.prefers_degrees
    origins |= origins_of(columns := place_columns(table, request.ndim, *keys))
    ndim = 2 if request.allows_columns and "z" not in columns else request.ndim
    return places_in(table, ndim, *keys, allows_gaps=True)


def named_places(
    table: Table,
    sensors: Integer,
    labels: tuple[str, ...],
    request: ReadingsRequest,
    origins: dict[str, str],
) -> tuple[Places, Integer]:
    """A row's own coordinates come before its site's: a boat moves, and a mast has many heights."""
    if request.sites is None:
        return own_places(table, request, origins).distinct()

    def line_of(sensor: int) -> str:
        return table.where(int((sensors == sensor).argmax()))

    # The same key names the columns of both tables, so each may lack some.
    own = replace(request, names={r: n for r, n in request.names.items() if table.named(n)})
    has_pair = bool(place_columns(table, 2, own.names, own.names_key))
    height = role_column(table, "z", own.names, own.names_key) if request.ndim == 3 else None
    ndim = 2 if height else request.ndim
    sites = read_sites(replace(request, ndim=ndim), labels)
    origins |= sites.origins
    if not (has_pair or height):
        return sites.places_of(labels, line_of), sensors
    places = replace(sites.places, centers=np.full((len(table), request.ndim), np.nan))
    if has_pair:
        flat = own_places(table, replace(own, ndim=2), origins)
        places.centers[:, :2] = flat.centers
        places = replace(flat, centers=places.centers, units=(*flat.units[:2], places.units[2]))
    if height:
        places.centers[:, 2], origins["z"] = table.numbers(height), repr(height)
        places = replace(places, units=(*places.units[:2], table.unit(height)))
    has_gap = np.isnan(places.centers[:, :ndim]).any(axis=1)
    # A sensor that has lost its position for a while is not back at its site.
    is_fixed = np.bincount(sensors, ~has_gap) == 0
    if len(fixed := np.flatnonzero(is_fixed)):
        theirs = sites.places_of([labels[n] for n in fixed], lambda number: line_of(fixed[number]))
        _check_alike(places, theirs, table, sites)
        rows = np.flatnonzero(is_fixed[sensors])
        given, filling = (
            places.centers[rows, :ndim],
            theirs.centers[np.searchsorted(fixed, sensors[rows])],
        )
        places.centers[rows, :ndim] = np.where(np.isnan(given), filling, given)
    return places.distinct()


def _check_alike(own: Places, site: Places, table: Table, sites: Sites) -> None:
    units = {each.units[0] for each in (own, site) if not each.is_geographic} - {""}
    if own.is_geographic != site.is_geographic or len(units) > 1:
        raise BadInput(
            f"{table.source} and {sites.source} give places in different units. Make them alike."
        )
