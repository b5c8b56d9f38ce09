"""From a file or a DataFrame to a Table."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from mpirecon.errors import BadInput, suggest
from mpirecon.io.tables.dates import looks_like_date
from mpirecon.io.tables.header import FIRST_ROWS, Header, find_header, is_comment
from mpirecon.io.tables.sheets import read_sheets
from mpirecon.io.tables.table import Table


def read_table(
    source: str | Path | pd.DataFrame, wanted: Collection[str] = (), sheet: str | None = None
) -> Table:
    """The table in a CSV, TSV or xlsx file, or in a DataFrame. It has at least one row.

    `wanted` are names of columns that help to find the header, and in a workbook the sheet.
    """
    table = (
        _of_frame(source)
        if isinstance(source, pd.DataFrame)
        else _of_file(Path(source), wanted, sheet)
    )
    if doubled := [name for name in table.names if table.names.count(name) > 1][:1]:
        raise BadInput(f"{table.source} has two columns named {doubled[0]!r}. Rename one.")
    if len(table) == 0:
        raise BadInput(f"{table.source} has a header but no rows. Give a table with data.")
    return table


def _of_frame(frame: pd.DataFrame) -> Table:
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif frame.index.dtype.kind in "Mmf":
        frame = frame.rename_axis("time").reset_index(allow_duplicates=True)
    columns = []
    for name, cells in frame.reset_index(drop=True).infer_objects().items():
        if cells.dtype.kind not in "biufMm":
            cells = _stripped(cells.astype(str).astype(object).where(cells.notna(), ""))
        columns.append(cells.rename(str(name).strip()))
    return Table(pd.concat(columns, axis=1) if columns else frame, "the DataFrame", row_word="row")


def _of_file(path: Path, wanted: Collection[str], name: str | None) -> Table:
    sheets = read_sheets(path)
    if name is not None:
        if name not in sheets:
            raise BadInput(f"{path} has no sheet {name!r}. {suggest(name, sheets)}")
        sheets = {name: sheets[name]}
    headers: dict[str, Header] = {}
    for title, sheet in sheets.items():
        rows = [
            [str(cell).strip() for cell in row] for row in sheet[:FIRST_ROWS].fillna("").to_numpy()
        ]
        if header := find_header(rows, wanted):
            headers[title] = header
    if not headers:
        raise BadInput(f"{path} has no header. Add a first row that names the columns.")
    best = max(headers, key=lambda title: headers[title].known_count)
    if len(alike := [t for t in headers if headers[t].names == headers[best].names]) > 1:
        raise BadInput(
            f"{path} has the same table on the sheets {', '.join(map(repr, alike))}. Put the rows "
            f'on one, or choose one with select = {{ sheet = "{best}" }}.'
        )
    source = f"{path}, sheet {best!r}" if len(sheets) > 1 else str(path)
    return _below(headers[best], sheets[best], source, "row" if best else "line")


def _below(header: Header, sheet: pd.DataFrame, source: str, row_word: str) -> Table:
    """The data under a header, without empty rows, remarks and repeats of the header."""
    rows = sheet[header.first_data_row :]
    frame = pd.DataFrame({column: _stripped(rows[column].fillna("")) for column in rows})
    cells = frame.to_numpy()
    is_kept = (cells != "").any(axis=1) & (cells != np.array(header.names, object)).any(axis=1)
    for row in np.flatnonzero([cell[:1] in ("#", "`", "/", "%") for cell in cells[:, 0]]):
        is_kept[row] &= not is_comment(list(cells[row]))
    named = [number for number, name in enumerate(header.names) if name]
    if (is_beyond := (cells[:, named[-1] + 1 :] != "").any(axis=1) & is_kept).any():
        raise BadInput(
            f"{source}, {row_word} {frame.index[is_beyond.argmax()]} has more cells than the "
            "header. Name every column, and put quotes around a cell that holds the separator."
        )
    names = [header.names[number] for number in named]
    # pandas and R save an index under no name: it counts the rows, or holds their times.
    if named[0] == 1 and "date" not in names and len(cells) and looks_like_date(cells[0, 0]):
        named, names = [0, *named], ["date", *names]
    units = {name: header.units[number] for number, name in zip(named, names, strict=True)}
    return Table(frame.iloc[is_kept, named].set_axis(names, axis=1), source, units, row_word)


def _stripped(cells: pd.Series) -> pd.Series:
    return pd.Series([cell.strip() for cell in cells.to_numpy(object)], cells.index, object)
