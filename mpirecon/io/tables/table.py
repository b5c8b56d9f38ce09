"""A table whose columns are found by name, and whose faults are reported by line."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mpirecon.errors import BadInput, suggest
from mpirecon.io.fill_values import first_fill_value
from mpirecon.io.tables.dates import are_compact_dates, looks_like_date, parse_dates
from mpirecon.io.tables.names import ALIASES, label_and_unit, plain
from mpirecon.io.tables.numbers import MISSING, decimal_marks, is_number, parse_numbers
from mpirecon.io.units import factor, is_convertible
from mpirecon.numerics.jit import Real

_TIME_UNITS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}

# The years 1990 to 2060, in a spreadsheet's count of days.
_SERIAL_DATES = (32874, 58441)


@dataclass(frozen=True)
class Table:
    """Rows are counted from 0 in the order of the file. A column is named by its whole header.

    frame: the cells, with the file's line numbers as its index. Text is stripped.
    source: the file, for messages.
    units: by column, from a row of units.
    """

    frame: pd.DataFrame
    source: str
    units: Mapping[str, str] = field(default_factory=dict)
    row_word: str = "line"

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
        for spelling in (str, plain, lambda header: label_and_unit(header)[0]):
            wanted = name if spelling is str else plain(name)
            found = [header for header in self.names if spelling(header) == wanted]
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
                pd.Series(self.texts(column), dtype=object), self._marks, refusal
            )
        if np.isinf(values).any():
            raise refusal(int(np.isinf(values).argmax()), "is not finite. Leave the cell empty.")
        if not allows_fill and (row := first_fill_value(values)) is not None:
            raise refusal(row, "looks like a mark for a missing value. Leave such cells empty.")
        return np.asarray(values)

    def time_columns(self, column: str) -> list[str]:
        """A column of times, and before it the column of dates if it has only times of day."""
        date, first = self.named("date"), str(self.frame[column].iloc[0])
        is_clock = re.fullmatch(r"\d\d?:\d\d.*", first) and not re.search(r"\d{4}\W\d", first)
        return [date, column] if date not in (None, column) and date and is_clock else [column]

    def times(self, column: str) -> tuple[Real, str]:
        """A column of times, and their units as in CF: "", "hours" or "seconds since …" in UTC."""
        cells, unit, refusal = self.frame[column], self.unit(column), partial(self.refusal, column)
        if (is_empty := (cells.isna() | cells.isin(MISSING)).to_numpy()).any():
            raise refusal(int(is_empty.argmax()), "is no time. Fill it in, or remove the row.")
        if cells.dtype.kind == "m":
            return cells.dt.total_seconds().to_numpy(), "seconds"
        if cells.dtype.kind == "M":
            instants = pd.DatetimeIndex(pd.to_datetime(cells, utc=True)).tz_convert(None)
        elif self.is_numeric(column) and not self._has_compact_dates(column):
            return self._counted_times(column, unit)
        else:
            *date, texts = (
                pd.Series(self.texts(c), dtype=object) for c in self.time_columns(column)
            )
            if date:  # a workbook gives its dates a midnight
                texts = date[0].str.removesuffix(" 00:00:00") + " " + texts
                unit = f"{self.unit(self.time_columns(column)[0])} {unit}"
            instants = parse_dates(texts, unit, refusal)
        epoch = instants.min().floor("s")
        return ((instants - epoch) / pd.Timedelta(seconds=1)).to_numpy(), f"seconds since {epoch}"

    def refusal(self, column: str, row: int, complaint: str) -> BadInput:
        """The failure that names a cell. The complaint starts with a verb."""
        cell = str(self.frame[column].iloc[row])[:60]
        return BadInput(f"{self.where(row)}: {cell!r} in the column {column!r} {complaint}")

    def _has_compact_dates(self, column: str) -> bool:
        first = str(self.frame[column].iloc[0])
        is_long = len(first) >= 8 and first.isdigit() and not is_convertible(self.unit(column), "s")
        return is_long and are_compact_dates(pd.Series(self.texts(column), dtype=object))

    def _counted_times(self, column: str, unit: str) -> tuple[Real, str]:
        values = self.numbers(column, allows_fill=True)
        if not unit and _SERIAL_DATES[0] < values.min() <= values.max() < _SERIAL_DATES[1]:
            raise self.refusal(
                column,
                0,
                "may be a date as a spreadsheet counts it. Say what it is in the header: "
                '"time (excel)", a unit as in "time (s)", or none as in "time (1)".',
            )
        if unit in ("", "1", "-") or " since " in unit:
            return values, unit * (" since " in unit)
        if plain(unit) == "excel":  # to the nearest hundredth of a second
            return np.round((values - 25569) * 86400, 2), "seconds since 1970-01-01"
        if plain(unit) in ("unix", "epoch", "posix"):
            return values, "seconds since 1970-01-01"
        seconds = factor(unit, "s", f"The column {column!r} of {self.source}")
        name = next((name for name, size in _TIME_UNITS.items() if size == seconds), None)
        return (values, name) if name else (values * seconds, "seconds")

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks in the first rows."""
        cells = self.frame.iloc[:200, :50].select_dtypes(object).to_numpy().ravel()
        return decimal_marks(cell for cell in cells if not looks_like_date(cell))
