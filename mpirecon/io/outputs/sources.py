"""sources.csv: each source's name, place, strength or rate, error and unit."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mpirecon.io.outputs.files import check_version
from mpirecon.io.outputs.spreadsheets import as_text, is_our_csv, write_csv

_TEXTS = ("name", "unit")


def write_sources(path: Path, sources: Sequence[Mapping[str, Any]]) -> None:
    """One row for each source. A file of this name that is not ours is left alone."""
    if path.exists() and not is_our_csv(path):
        return
    names = dict.fromkeys(name for source in sources for name in source)
    columns = {name: [source.get(name, "") for source in sources] for name in names}
    texts = {name: [as_text(text) for text in columns[name]] for name in _TEXTS}
    write_csv(
        path, columns | texts, all(text.isascii() for each in texts.values() for text in each)
    )


def read_sources(path: Path) -> list[dict[str, Any]]:
    """The rows that `write_sources` wrote, without empty cells, if the file is still ours."""
    if not is_our_csv(path):
        return []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = list(csv.DictReader(file))
    try:
        for row in rows:
            check_version(path, int(row.pop("format_version")))
        return [
            {k: v.removeprefix("'") if k in _TEXTS else float(v) for k, v in row.items() if v}
            for row in rows
        ]
    except (KeyError, TypeError, ValueError):  # a spreadsheet has saved it in its own way
        return []
