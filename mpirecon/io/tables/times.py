"""A table's times: dates or counts in one column, or a date and its time of day in several."""

import re
from functools import partial

import numpy as np
import pandas as pd

from mpirecon.io.fill_values import first_fill_value
from mpirecon.io.inputs.dates import SECONDS
from mpirecon.io.tables.dates import are_compact_dates, looks_like_date, parse_dates
from mpirecon.io.tables.names import ZONES, label_and_unit, plain
from mpirecon.io.tables.numbers import MISSING
from mpirecon.io.tables.table import Table
from mpirecon.io.tables.zones import zone_in
from mpirecon.io.units import factor, is_convertible
from mpirecon.numerics.jit import Real

_DATE_PARTS = ("year", "month", "day")
_CLOCK_PARTS = {"hour": 3600, "minute": 60, "second": 1}
_ZONE_COLUMNS = ("timezone", "time_zone", "tz", "utc_offset", "gmt_offset")
# The years 1990 to 2060, in a spreadsheet's count of days and in Unix time.
_SERIAL_DATES, _UNIX_TIMES = (32874, 58441), (6.3e8, 2.84e9)


def time_column(table: Table) -> str | None:
    """The column with a known name for times, or else the only one that holds them."""
    found = table.find("time")
    # A T is a temperature, unless it has a unit of time or stands beside an X.
    if found and re.match(r"T\b", found) and table.is_numeric(found):
        found = found if "X" in table.names or _is_span(table.unit(found)) else None
    if found is None and all(map(table.named, _DATE_PARTS)):
        return table.named("year")
    dated = _dated_columns(table) if found is None else []
    clocks = [column for column in dated if _is_clock(table, column)]
    return found or (clocks[0] if (len(clocks), len(dated)) == (1, 2) else _only(dated))


def time_columns(table: Table, column: str) -> list[str]:
    """All the columns that make up the times, from the date down to the seconds."""
    clock = [found for part in _CLOCK_PARTS if (found := table.named(part))]
    clock = clock if table.named("hour") else []
    if plain(column) == "year" and all(map(table.named, _DATE_PARTS)):
        return [*(str(table.named(part)) for part in _DATE_PARTS), *clock]
    days = [each for each in _dated_columns(table) if _is_day(table, each)]
    if column in days:
        return [column, *clock]
    alike = [each for each in days if table.unit(each) == table.unit(column)]
    date = _only(days) or _only(alike) or (table.named("date") if days else None)
    if date and (_is_clock(table, column) or _is_count_within_day(table, date, column)):
        return [date, *(clock if column in clock else [column])]
    return [column]


def read_times(table: Table, column: str) -> tuple[Real, str]:
    """The times, and their units as in CF: "", "hours" or "seconds since …" in UTC."""
    columns = time_columns(table, column)
    for each in columns:
        cells = table.frame[each]
        if (is_empty := (cells.isna() | cells.isin(MISSING)).to_numpy()).any():
            raise table.refusal(
                each, int(is_empty.argmax()), "is no time. Fill it in, or remove the row."
            )
    cells = table.frame[column]
    if columns == [column] and cells.dtype.kind == "m":
        return cells.dt.total_seconds().to_numpy(), "seconds"
    if columns == [column] and table.is_numeric(column) and not _has_compact_dates(table, column):
        return _counted_times(table, column)
    instants = _instants(table, columns)
    epoch = instants.min().floor("s")
    return ((instants - epoch) / pd.Timedelta(seconds=1)).to_numpy(), f"seconds since {epoch}"


def _instants(table: Table, columns: list[str]) -> pd.DatetimeIndex:
    """In UTC."""
    first, hint = columns[0], " ".join(_hint(table, column) for column in columns).strip()
    zone_column = None if zone_in(hint).lower() not in ("", "local") else table.find(*_ZONE_COLUMNS)
    cells = table.frame[first]
    is_settled = getattr(cells.dtype, "tz", None) or not (zone_in(hint) or zone_column)
    if cells.dtype.kind == "M" and is_settled and len(columns) == 1:
        return pd.DatetimeIndex(pd.to_datetime(cells, utc=True)).tz_convert(None)
    texts, clock = _texts(table, first), columns[1:]
    if plain(first) == "year" and len(clock) > 1:
        texts, clock = (
            texts + "-" + _texts(table, clock[0]) + "-" + _texts(table, clock[1]),
            clock[2:],
        )
    if clock:  # a workbook gives its dates a midnight
        texts = texts.str.removesuffix(" 00:00:00") + " " + _time_of_day(table, clock)
    zones = _texts(table, zone_column) if zone_column else None
    named = first if len(clock) != 1 or table.is_numeric(clock[0]) else clock[0]
    return parse_dates(texts, hint, partial(table.refusal, named), zones)


def _time_of_day(table: Table, columns: list[str]) -> pd.Series:
    """As in "13:30:00", from such text or from numbers of hours, minutes and seconds."""
    if not table.is_numeric(columns[0]):
        return _texts(table, columns[0])
    seconds = np.zeros(len(table))
    for column in columns:
        size, unit = _CLOCK_PARTS.get(label_and_unit(column)[0]), table.unit(column)
        if not (size or _is_span(unit)):
            raise table.refusal(
                column,
                0,
                "counts from the start of each date, in no known unit. Write times of day as in "
                '13:30, or give the unit in the header, as in "time (h)".',
            )
        seconds += table.numbers(column) * (size or factor(unit, "s", column))
        if (is_past := (seconds < 0) | (seconds > SECONDS["days"])).any():
            raise table.refusal(column, int(is_past.argmax()), "is no time of day. Correct it.")
    codes, distinct = pd.factorize(seconds.round(3))
    texts = [f"{s // 3600:02.0f}:{s % 3600 // 60:02.0f}:{s % 60:06.3f}" for s in distinct]
    return pd.Series(np.array([text.removesuffix(".000") for text in texts], object)[codes])


def _counted_times(table: Table, column: str) -> tuple[Real, str]:
    values, unit = table.numbers(column, allows_fill=True), table.unit(column)
    unit = "" if unit.upper() in ZONES else unit
    if (row := first_fill_value(np.minimum(values, 0))) is not None:
        raise table.refusal(column, row, "looks like a mark for a missing time. Remove the row.")

    def all_within(span: tuple[float, float], scale: float = 1) -> bool:
        return bool(span[0] * scale < values.min() <= values.max() < span[1] * scale)

    if not unit and all_within(_SERIAL_DATES):
        raise table.refusal(
            column,
            0,
            "may be a date as a spreadsheet counts it. Say what it is in the header: "
            '"time (excel)", a unit as in "time (s)", or none as in "time (1)".',
        )
    if plain(unit) == "excel":  # to the nearest hundredth of a second
        return _of_unix_time(np.round((values - 25569) * SECONDS["days"], 2))
    is_unix = plain(unit).split("_")[0] in ("unix", "epoch", "posix")
    if (is_unix or not unit) and all_within(_UNIX_TIMES, 1000):
        return _of_unix_time(values / 1000)
    if is_unix or (not unit and all_within(_UNIX_TIMES)):
        return _of_unix_time(values)
    if unit in ("", "1", "-") or " since " in unit:
        return values, unit * (" since " in unit)
    seconds = factor(unit, "s", f"The column {column!r} of {table.source}")
    name = next((name for name, size in SECONDS.items() if size == seconds), None)
    return (values, name) if name else (values * seconds, "seconds")


def _of_unix_time(seconds: Real) -> tuple[Real, str]:
    first = np.floor(seconds.min())
    return np.round(seconds - first, 6), f"seconds since {pd.Timestamp(first, unit='s')}"


def _hint(table: Table, column: str) -> str:
    """What a header says of its dates: its unit, and a zone that ends its name."""
    last = label_and_unit(column)[0].rpartition("_")[2]
    return f"{last * (last.upper() in ZONES or last == 'local')} {table.unit(column)}".strip()


def _dated_columns(table: Table) -> list[str]:
    firsts = zip(table.names, table.frame.iloc[0], strict=True)
    return [name for name, cell in firsts if looks_like_date(str(cell))]


def _is_clock(table: Table, column: str) -> bool:
    first = str(table.frame[column].iloc[0])
    return bool(re.fullmatch(r"\d\d?:\d\d.*", first) and not re.search(r"\d{4}\W\d", first))


def _is_day(table: Table, column: str) -> bool:
    """Whether its dates have no time of day."""
    cells = table.frame[column]
    return not any(
        any(":" in str(cell).removesuffix(" 00:00:00") for cell in some.unique())
        for some in (cells[:100], cells)
    )


def _is_count_within_day(table: Table, date: str, column: str) -> bool:
    """Whether a count is a time of day, and not one that runs on beside the dates."""
    if label_and_unit(date)[0] != "date" or not table.is_numeric(column):
        return False
    if plain(column) == "hour" or any(re.match(r"0\d", cell) for cell in table.texts(column)[:500]):
        return True
    days = parse_dates(_texts(table, date), table.unit(date), partial(table.refusal, date))
    counts = pd.Series(table.numbers(column, allows_fill=True)).groupby(days)
    spans = counts.agg(["min", "max"]).to_numpy()
    return bool((spans[1:, 0] <= spans[:-1, 1]).any())


def _has_compact_dates(table: Table, column: str) -> bool:
    first = str(table.frame[column].iloc[0])
    is_long = len(first) >= 8 and first.isdigit() and not _is_span(table.unit(column))
    return is_long and are_compact_dates(_texts(table, column))


def _is_span(unit: str) -> bool:
    return bool(unit) and is_convertible(unit, "s")


def _texts(table: Table, column: str) -> pd.Series:
    return pd.Series(table.texts(column), dtype=object)


def _only(columns: list[str]) -> str | None:
    return columns[0] if len(columns) == 1 else None
