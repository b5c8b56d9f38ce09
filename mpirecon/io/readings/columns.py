"""The columns of a long or a wide table, as variables for formulas and conditions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpirecon.io.fill_values import first_fill_value
from mpirecon.io.readings.readings import Extra
from mpirecon.io.tables.names import label_and_unit
from mpirecon.io.tables.table import Table
from mpirecon.io.units import factor
from mpirecon.numerics.jit import Real


@dataclass(frozen=True)
class Columns:
    """A table's columns as Variables.

    In a wide table an entry is a cell: the rows for the first sensor, then for the second. A name
    stands for each sensor's own column, as "u" does for "S01_u", or else for one that they share.
    """

    table: Table
    sensors: Sequence[str] = ()
    used: set[str] = field(default_factory=set)
    parsed: dict[str, Real] = field(default_factory=dict)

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
        for column in dict.fromkeys(columns):
            if column not in self.parsed:
                self.parsed[column] = self.table.numbers(column, allows_fill=True)
        values = {column: self.parsed[column] for column in columns}
        unit = next(filter(None, map(self.table.unit, columns)), "") if self._has_units else ""
        for column in values:
            if unit and (own := self.table.unit(column)):
                values[column] = _scaled(
                    values[column], factor(own, unit, f"The column {column!r}")
                )
        return Extra(np.concatenate([values[column] for column in columns]), unit)

    def texts(self, name: str) -> NDArray[Any]:
        self.used.update(columns := [str(column) for column in self.columns(name)])
        return np.concatenate([self.table.labels(column) for column in columns])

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


def _scaled(values: Real, scale: float) -> Real:
    """A mark such as −999 stays as it is, so that it is still refused, or left out by `keep`."""
    mark = first_fill_value(values) if scale != 1 else None
    return np.where(mark is not None and values == values[mark], values, values * scale)
