"""Which row of a sheet names the columns, among titles, details of the export and units."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from mpirecon.io.tables.dates import looks_like_date
from mpirecon.io.tables.names import KNOWN, label_and_unit, plain
from mpirecon.io.tables.numbers import MISSING, is_number
from mpirecon.io.units import is_unit

# The header must be among this many rows.
FIRST_ROWS = 500
# What a data logger writes under the units.
_STATISTICS = {"", "smp", "avg", "min", "max", "std", "tot", "wvc"}


class Header(NamedTuple):
    """The names of a table's columns, and where its data start."""

    names: list[str]
    units: list[str]  # from a row of their own, or all ""
    first_data_row: int
    known_count: int  # how many of the names have a meaning for us


def find_header(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> Header | None:
    """The row with the most words, above all known or `wanted` ones. None if all rows are data."""
    known = KNOWN | {plain(name) for name in wanted}
    candidates = [_without_comment_mark(row) for row in rows]

    def known_count(row: Sequence[str]) -> int:
        return sum(plain(cell) in known or label_and_unit(cell)[0] in known for cell in row if cell)

    def score(number: int) -> int:
        row = candidates[number]
        if is_comment(rows[number]) and not _is_above_data(rows, number):
            return 0
        return sum(map(bool, row)) + sum(map(_is_word, row)) + 3 * known_count(row)

    # A header is the first row, or differs from the row above it in which cells are data.
    patterns = [[_is_data(cell) for cell in row[:50]] for row in rows]
    numbers = [
        n for n, row in enumerate(patterns) if not (n and any(row) and row == patterns[n - 1])
    ]
    number = max(numbers, key=score, default=None)
    if number is None or not any(names := list(candidates[number])):
        return None
    if not known_count(names) and any(map(_is_data, names)):
        return None
    below, units = list(rows[number + 1 : number + 20]), [""] * len(names)
    taken = 0
    if len(below) > 1 and _is_row_of_units(below[0], below[1:]):
        units = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell) for cell in [*below[0], *units]]
        units = ["" if unit in MISSING else unit for unit in units[: len(names)]]
        taken = 1 + ({cell.lower() for cell in below[1]} <= _STATISTICS)
    return Header(names, units, number + 1 + taken, known_count(names))


def is_comment(row: Sequence[str]) -> bool:
    """Whether a row is a remark. A name such as "#1" before other cells is not."""
    first = row[0] if row else ""
    if first in MISSING or not first.startswith(("#", "```", "//", "%")):
        return False
    return not any(row[1:]) or not first[1:2].isdigit() or looks_like_date(first)


def _without_comment_mark(row: Sequence[str]) -> list[str]:
    if not is_comment(row):
        return list(row)
    return [row[0].lstrip("#%/ "), *row[1:]]


def _is_above_data(rows: Sequence[Sequence[str]], number: int) -> bool:
    """NumPy writes its header as a comment, right above the first row of numbers."""
    following = rows[number + 1] if number + 1 < len(rows) else []
    return any(map(_is_data, following)) and not is_comment(following)


def _is_row_of_units(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    if any(_is_data(cell) for cell in row if cell != "1"):
        return False
    if set(row) | {""} == {"", "-"}:  # it says that there are none
        return True
    numeric = {column for other in below for column, cell in enumerate(other) if _is_data(cell)}
    cells = [cell for column, cell in enumerate(row) if column in numeric and _is_word(cell)]
    return any(cell[0] in "([" or is_unit(cell) or cell in ("UTC", "TS") for cell in cells)


def _is_data(cell: str) -> bool:
    return is_number(cell) or (looks_like_date(cell) and not label_and_unit(cell)[1])


def _is_word(cell: str) -> bool:
    return cell not in MISSING and not _is_data(cell)
