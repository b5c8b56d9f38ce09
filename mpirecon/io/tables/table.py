"""A table whose columns are found by name, and whose faults are reported by line."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mpirecon.errors import BadInput, suggest
from mpirecon.io.fill_values import first_fill_value
from mpirecon.io.tables.dates import looks_like_date
from mpirecon.io.tables.names import ALIASES, label_and_unit, plain, tidy
from mpirecon.io.tables.numbers import MISSING, decimal_marks, is_number, parse_numbers
from mpirecon.numerics.jit import Real


@dataclass(frozen=True)
class Table:
    """Rows are counted from 0 in the order of the file. A column is named by its whole header.

    frame: the cells, with the file's line numbers as its index. Text is stripped.
    source: the file, for messages.
    units: by column, from a row of units.
    separator: of the cells of a text file.
    """

    frame: pd.DataFrame
    source: str
    units: Mapping[str, str] = field(default_factory=dict)
    row_word: str = "line"
    separator: str = ""

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def where(self, row: int) -> str:
        """The place of a row in the file, as in "mast.csv, line 12"."""
        return f"{self.source}, {self.row_word} {self.frame.index[row]}"

    def take(self, is_kept: NDArray[np.bool_]) -> Self:
        """These rows alone."""
        return self if is_kept.all() else replace(self, frame=self.frame[is_kept])

    def find(self, *names: str) -> str | None:
        """The column with the first of these names that the table has, or None.

        Letter case, spacing and a unit do not count. A role, such as "time", "name" or "lon",
        stands for all the names that are known for it.
        """
        aliases = (alias for name in names for alias in ALIASES.get(name, [name]))
        return next(filter(None, map(self.named, aliases)), None)

    def named(self, name: str) -> str | None:
        """The column with this very name, with or without its unit, or None."""
        for columns, wanted in zip(self._spellings, (name, plain(name), plain(name)), strict=True):
            found = columns.get(wanted, [])
            if len(found) > 1:
                raise BadInput(
                    f"{self.source} has the columns {found[0]!r} and {found[1]!r}, which both "
                    f"answer to {name!r}. Rename one, or name it in full."
                )
            if found:
                return found[0]
        return None

    def column(self, name: str, key: str) -> str:
        """The column that a key of the case names."""
        if (found := self.named(name)) is None:
            raise BadInput(
                f"{key}: {self.source} has no column {name!r}. {suggest(name, self.names[:40])}"
            )
        return found

    def unit(self, column: str) -> str:
        """The unit in a column's header or in the row below it, or ""."""
        return label_and_unit(column)[1] or self.units.get(column, "")

    def texts(self, column: str) -> NDArray[Any]:
        """A column as strings. An empty cell is ""."""
        cells = self.frame[column]
        if cells.dtype.kind == "f" and (cells.dropna() % 1 == 0).all():
            cells = cells.astype("Int64")  # whole numbers, which a gap has turned into floats
        return np.asarray(cells.astype(str).where(cells.notna(), "").to_numpy(object))

    def labels(self, column: str) -> NDArray[Any]:
        """A column of names, in which accents and spaces are each spelt in one way."""
        codes, distinct = pd.factorize(self.texts(column))
        return np.asarray(np.array([tidy(text) for text in distinct], object)[codes])

    def is_numeric(self, column: str) -> bool:
        """Whether most of the first cells that are not empty are numbers, or there are none."""
        cells = self.frame[column]
        if cells.dtype != object:
            return cells.dtype.kind in "iuf"
        given = cells[~cells.isin(MISSING)][:100]
        return 2 * sum(map(is_number, given)) >= len(given)

    def numbers(self, column: str, allows_fill: bool = False) -> Real:
        """A column as finite numbers, NaN where missing. A mark such as −999 is refused."""
        cells, refusal = self.frame[column], partial(self.refusal, column)
        if cells.dtype.kind in "biuf":
            values = cells.to_numpy(float, na_value=np.nan)
        else:
            values = parse_numbers(
                pd.Series(self.texts(column), dtype=object), self._marks, self.separator, refusal
            )
        if np.isinf(values).any():
            raise refusal(int(np.isinf(values).argmax()), "is not finite. Leave the cell empty.")
        if not allows_fill and (row := first_fill_value(values)) is not None:
            raise refusal(row, "looks like a mark for a missing value. Leave such cells empty.")
        return np.asarray(values)

    def refusal(self, column: str, row: int, complaint: str) -> BadInput:
        """The failure that names a cell. The complaint starts with a verb."""
        cell = str(self.frame[column].iloc[row])[:60]
        return BadInput(f"{self.where(row)}: {cell!r} in the column {column!r} {complaint}")

    @cached_property
    def _spellings(self) -> list[dict[str, list[str]]]:
        """The columns by their header, by its plain form, and by that without its unit."""
        spellings: list[dict[str, list[str]]] = [{}, {}, {}]
        for header in self.names:
            names = header, plain(header), label_and_unit(header)[0]
            for columns, name in zip(spellings, names, strict=True):
                columns.setdefault(name, []).append(header)
        return spellings

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks in the first rows."""
        cells = self.frame.iloc[:200, :50].select_dtypes(object).to_numpy().ravel()
        return decimal_marks(cell for cell in cells if not looks_like_date(cell))
