"""From a file or a DataFrame to a Table."""

from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from mpirecon.errors import BadInput, suggest
from mpirecon.io.tables.dates import looks_like_date
from mpirecon.io.tables.header import FIRST_ROWS, Header, find_header, is_comment
from mpirecon.io.tables.names import ALIASES, label_and_unit
from mpirecon.io.tables.numbers import is_number
from mpirecon.io.tables.sheets import read_sheets
from mpirecon.io.tables.table import Table

# The name that we give to an index of names.
INDEX = "(index)"


def read_table(
    source: str | Path | pd.DataFrame,
    wanted: Collection[str] = (),
    sheet: str | None = None,
    has_times: bool = True,
) -> Table:
    """The table in a CSV, TSV or xlsx file, or in a DataFrame. It has at least one row.

    `wanted` are names of columns that help to find the header, and in a workbook the sheet.
    An index with no name is taken for the times if the table `has_times`, and else for the names.
    """
    table = (
        _of_frame(source, has_times)
        if isinstance(source, pd.DataFrame)
        else _of_file(Path(source), wanted, sheet, has_times)
    )
    if doubled := [name for name, count in Counter(table.names).items() if count > 1]:
        raise BadInput(f"{table.source} has two columns named {doubled[0]!r}. Rename one.")
    if len(table) == 0:
        raise BadInput(f"{table.source} has a header but no rows. Give a table with data.")
    return table


def _of_frame(frame: pd.DataFrame, has_times: bool) -> Table:
    if isinstance(frame.columns, pd.MultiIndex):
        names = ["_".join(filter(None, map(str, levels))) for levels in frame.columns]
        frame = frame.set_axis(names, axis=1)
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    is_timed = frame.index.dtype.kind in "Mmf" and not _names_times(map(str, frame.columns))
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif frame.index.nlevels == 1 and (is_timed or not has_times):
        frame = frame.rename_axis("time" if has_times else INDEX).reset_index(allow_duplicates=True)
    columns = []
    for name, cells in frame.reset_index(drop=True).infer_objects().items():
        if cells.dtype.kind not in "biufMm":
            cells = _stripped(cells.astype(str).astype(object).where(cells.notna(), ""))
        columns.append(cells.rename(str(name).strip()))
    return Table(pd.concat(columns, axis=1) if columns else frame, "the DataFrame", row_word="row")


def _of_file(path: Path, wanted: Collection[str], name: str | None, has_times: bool) -> Table:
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
    # One workbook may have both the readings and the sites.
    fits = {t: (_names_times(h.names) == has_times, h.known_count) for t, h in headers.items()}
    best = max(headers, key=fits.__getitem__)
    if len(alike := [t for t in headers if headers[t].names == headers[best].names]) > 1:
        raise BadInput(
            f"{path} has the same table on the sheets {', '.join(map(repr, alike))}. Put the rows "
            f'on one, or choose one with select = {{ sheet = "{best}" }}.'
        )
    source = f"{path}, sheet {best!r}" if len(sheets) > 1 else str(path)
    return _below(headers[best], sheets[best], source, "row" if best else "line", has_times)


def _names_times(names: Iterable[str]) -> bool:
    return any(name != "T" and label_and_unit(name)[0] in ALIASES["time"] for name in names)


def _below(
    header: Header, sheet: pd.DataFrame, source: str, row_word: str, has_times: bool
) -> Table:
    """The data under a header, without empty rows, remarks and repeats of the header."""
    rows = sheet[header.first_data_row :]
    frame = pd.DataFrame({column: _stripped(rows[column].fillna("")) for column in rows})
    cells = frame.to_numpy()
    is_kept = (cells != "").any(axis=1) & (cells != np.array(header.names, object)).any(axis=1)
    for row in np.flatnonzero([cell[:1] in ("#", "`", "/", "%") for cell in cells[:, 0]]):
        is_kept[row] &= not is_comment(list(cells[row]))
    is_kept[_footer_start(cells) :] = False
    named = [number for number, name in enumerate(header.names) if name]
    if (is_beyond := (cells[:, named[-1] + 1 :] != "").any(axis=1) & is_kept).any():
        raise BadInput(
            f"{source}, {row_word} {frame.index[is_beyond.argmax()]} has more cells than the "
            "header. Name every column, and put quotes around a cell that holds the separator."
        )
    names = [header.names[number] for number in named]
    # pandas and R save an index under no name: it counts the rows, or holds their times or names.
    if named[0] == 1 and not has_times:
        named, names = [0, *named], [INDEX, *names]
    elif named[0] == 1 and "date" not in names and len(cells) and looks_like_date(cells[0, 0]):
        named, names = [0, *named], ["date", *names]
    units = {name: header.units[number] for number, name in zip(named, names, strict=True)}
    frame = frame.iloc[is_kept, named].set_axis(names, axis=1)
    return Table(frame, source, units, row_word, sheet.attrs.get("separator", ""))


def _footer_start(cells: np.ndarray) -> int:
    """The first of the last rows that hold only notes in the first column, after an empty row."""
    start = len(cells)
    for row in range(len(cells) - 1, max(0, len(cells) - FIRST_ROWS), -1):
        if any(cells[row, 1:]) or is_number(cells[row, 0]):
            break
        start = start if cells[row, 0] else row
    return start


def _stripped(cells: pd.Series) -> pd.Series:
    return pd.Series([cell.strip() for cell in cells.to_numpy(object)], cells.index, object)
