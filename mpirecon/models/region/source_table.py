"""Sources from a table of names, places and widths."""

from pathlib import Path
from typing import Any

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.tables.places import places_in
from mpirecon.io.tables.reading import read_table
from mpirecon.io.tables.table import Table
from mpirecon.io.units import factor, quantity
from mpirecon.numerics.jit import Real
from mpirecon.parts.attachments import Attachments, attached, is_token
from mpirecon.parts.section import Folders, locate


def listed_sources(
    key: str, entry: str, axes: list[str], folders: Folders, attachments: Attachments
) -> list[dict[str, Any]]:
    """Each row as a pattern of a case. `axes` are the units of the region's coordinates."""
    if is_token(entry):
        table = read_table(attached(key, entry, attachments), has_times=False)
    else:
        path = Path(locate(key, entry, folders(key), "a table"))
        table = read_table(path, ["width"], has_times=False)
    is_geographic = axes[0] == "degree"
    places = places_in(table, len(axes), key="its header", prefers_degrees=is_geographic)
    if places.is_geographic != is_geographic:
        wanted = "lon and lat" if is_geographic else "x and y"
        raise BadInput(f"{key}: {table.source} needs the columns {wanted}, as model.region has.")
    scales = [
        factor(given or unit, unit, f"A coordinate in {table.source}") if unit == "m" else 1.0
        for given, unit in zip(places.units, axes, strict=False)
    ]
    column = table.find("name")
    names = table.labels(column) if column else [""] * len(table)
    return [
        {"center": center.tolist(), "width": float(width)} | ({"name": name} if name else {})
        for name, center, width in zip(names, places.centers * scales, _widths(table), strict=True)
    ]


def _widths(table: Table) -> Real:
    """In metres. The unit is in the header, or in each cell."""
    if (column := table.find("width", "sigma")) is None:
        raise BadInput(
            f'{table.source} has no column "width". Add it, as in "width (km)": the standard '
            "deviation of each source. For a stack, half a pixel's side will do."
        )
    if table.is_numeric(column):
        unit = table.unit(column) or "m"
        widths = table.numbers(column) * factor(unit, "m", f"The width in {table.source}")
    else:
        cells = enumerate(table.texts(column))
        widths = np.array([quantity(text, "m", f"{table.where(i)}: width") for i, text in cells])
    if not (widths > 0).all():
        raise table.refusal(column, int(np.argmin(widths > 0)), "is no width above 0. Fill it in.")
    return widths
