"""CSV files for a spreadsheet. Their last column is their format version."""

import csv
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.io.outputs.files import FORMAT_VERSION, aside, publish, writing

_VERSION_COLUMN = "format_version"
# What a spreadsheet would run as a formula, or turn into a number or a date that reads otherwise.
_ALTERED = re.compile(
    r"\s*[=+\-@'].*|[\t\r].*|(?![1-9]\d{0,14}$|0$)[\d\s.,:/%eE-]*\d[\s.%]*|true|false"
    r"|(\d+[ -]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?(1)|[ -]?\d+)",
    re.IGNORECASE | re.DOTALL,
)


def as_text(name: str) -> str:
    """A name that a spreadsheet keeps as it is: with an apostrophe before it, if it needs one."""
    return f"'{name}" if _ALTERED.fullmatch(name) else name


def write_csv(path: Path, columns: Mapping[str, ArrayLike], is_ascii: bool) -> None:
    """Without a byte-order mark, Excel would garble text that is not ASCII."""
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with writing(path), aside(path).open("w", -1, encoding, "backslashreplace", "") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*columns, _VERSION_COLUMN])
        for row in zip(*(np.asarray(cells, object) for cells in columns.values()), strict=True):
            writer.writerow([*("" if cell != cell else cell for cell in row), FORMAT_VERSION])
    publish(path)


def is_our_csv(path: Path) -> bool:
    """Whether mpirecon wrote this table, and so may replace it."""
    with suppress(OSError), path.open("rb") as file:
        return file.readline(10_000).rstrip().endswith(_VERSION_COLUMN.encode())
    return False
