"""A source whose shape is a map of an emission inventory, on any grid."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.forces.pattern import Pattern
from mpirecon.io.inputs.datasets import open_dataset
from mpirecon.io.readings.cells import cells_of
from mpirecon.io.readings.layout import layout_of, value_names
from mpirecon.io.readings.pixels import block_inside
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.io.units import is_convertible
from mpirecon.models.region.area import Area
from mpirecon.models.region.sources import PlaneSource, blocks_of

# A map in one of these units has each cell's total. Any other has an amount for each area.
_TOTALS = ("kg/s", "mol/s", "kg", "mol")
# Its cells are cut in two, unless the region has over so many of them along a side.
_MOST_CELLS = 256


def inventory_source(pattern: Pattern, key: str, area: Area) -> PlaneSource:
    """The cells whose centres are in the region. Only their proportions count, not their sum."""
    path = Path(pattern.file or "")
    request = ReadingsRequest(
        2,
        variables=[pattern.variable] * bool(pattern.variable),  # type: ignore[list-item]
        prefers_degrees=area.is_geographic,
        is_inside=lambda places: area.contains(area.in_own_units(places, str(path)).centers.T),
    )
    with open_dataset(path, select=pattern.select, key=key) as dataset:
        names = [pattern.variable] if pattern.variable else value_names(dataset, str(path), request)
        request = replace(request, variables=names)
        layout = layout_of(dataset, str(path), names, f"{key}.variable")
        if not layout.place_coordinates(request):
            raise BadInput(f"{key}: {path} has no coordinates {' and '.join(area.names[:2])}.")
        cropped = dataset.isel(block_inside(layout, request))
        layout = layout_of(cropped, str(path), names, f"{key}.variable")
        cells, axes = cells_of(layout, layout.place_coordinates(request))
        for axis, size in layout.sizes.items():
            if size > 1 and axis not in axes:
                raise BadInput(
                    f"{key}: {names[0]!r} in {path} has the axis {axis!r}, and a source is one "
                    f"map. Pick one, as in select = {{ {axis} = {cropped[axis].values[0]} }}."
                )
        values, unit = layout.numbers(names[0])
        cells = area.in_own_units(cells.take(layout.numbering(axes)), str(path))

    used = np.flatnonzero(cells.are_defined() & (np.nan_to_num(values) != 0))
    used = used[area.contains(cells.centers[used].T)]
    if not values[used].sum() > 0:
        raise BadInput(f"{key}: {names[0]!r} in {path} has no emission in model.region ({area}).")
    assert cells.corners is not None
    centers, sides = blocks_of(area.points(cells.corners[used].T).T)
    is_total = any(is_convertible(unit, total) for total in _TOTALS)
    amounts = values[used] * (1 if is_total else sides.prod(axis=1))
    finest = max(float(np.median(sides.min(axis=1))) / 2, area.size / _MOST_CELLS)
    return PlaneSource("blocks", centers, sides, amounts / amounts.sum(), finest)
