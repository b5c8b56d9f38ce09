"""From a file to a sheet of text cells, whose index holds the file's line numbers."""

import codecs
import csv
import gzip
import io
import itertools
import re
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from mpirecon.errors import BadInput
from mpirecon.io.tables.header import FIRST_ROWS

LARGEST_FILE = 500_000_000  # bytes
# In the order in which they win a tie: a file with semicolons may have decimal commas.
_SEPARATORS = ("\t", ";", "|", ",", " ")


def read_sheets(path: Path) -> dict[str, pd.DataFrame]:
    """The sheets of a workbook by name, or that of a text file under ""."""
    try:
        with path.open("rb") as file:
            is_packed = file.read(2) == b"\x1f\x8b"
        with gzip.open(path) if is_packed else path.open("rb") as stream:
            is_too_large = path.stat().st_size > LARGEST_FILE
            data = b"" if is_too_large else stream.read(LARGEST_FILE + 1)
    except (OSError, EOFError) as error:
        raise BadInput(f"Cannot read {path}: {error}.") from None
    if is_too_large or len(data) > LARGEST_FILE:
        raise BadInput(
            f"{path} is larger than the limit for a table, {LARGEST_FILE // 10**6} MB. Keep only "
            "the rows and columns that the run needs."
        )
    if data.startswith(b"PK\x03\x04"):
        return _workbook(path, data)
    data = _as_utf8(data)
    if b"\0" in data:
        raise BadInput(f"{path} is not a table that can be read. Save it as CSV or as xlsx.")
    return {"": _text_sheet(path, data)}


def _as_utf8(data: bytes) -> bytes:
    """With Unix line ends. What is not Unicode is taken as Windows's Western code page."""
    encodings = ["utf-8-sig", "cp1252"]
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-32", "utf-16"]
    for encoding in (*encodings, "latin-1"):
        try:
            data = data.decode(encoding).encode()
            break
        except UnicodeError:
            continue
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _text_sheet(path: Path, data: bytes) -> pd.DataFrame:
    # A remark may hold anything, such as a lone quote or more separators than a row has.
    remarks = {}
    top = re.match(rb"(?:(?:[#%][^\n]*|[ \t]*)\n)*", data)
    assert top is not None
    for number, line in enumerate(top[0].decode().split("\n")):
        if line.strip():
            remarks = {number: line}
    body = re.sub(rb"(?m)^# [^\n]*", b"", data[top.end() :])
    lines = [line.decode().rstrip("\n") for line in itertools.islice(io.BytesIO(body), FIRST_ROWS)]
    separator = max(_SEPARATORS, key=lambda each: _regularity(lines, each))
    width = max((len(_split(line, separator)) for line in lines), default=0)
    if not body.strip():
        raise BadInput(f"{path} is empty. Give a table with a header and at least one row.")
    try:
        sheet = pd.read_csv(
            io.BytesIO(body),
            sep=r"\s+" if separator == " " else separator,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
        )
    except pd.errors.ParserError:
        raise _ragged(path, body, separator, width, top[0].count(b"\n")) from None
    numbers = np.arange(len(sheet)) + top[0].count(b"\n") + 1
    if len(sheet) < body.count(b"\n"):  # some quoted cells span lines
        breaks = sum(sheet[column].str.count("\n").fillna(0).to_numpy(int) for column in sheet)
        numbers += np.cumsum(breaks) - breaks
    sheet.index = pd.Index(numbers)
    # The last remark above the table may be its header.
    for number, line in remarks.items():
        if len(cells := _split(line.lstrip("#% "), separator)) == width:
            row = pd.DataFrame([["# " + cells[0], *cells[1:]]], [number + 1], dtype=object)
            sheet = pd.concat([row, sheet])
    sheet.attrs["separator"] = separator
    return sheet


def _split(line: str, separator: str) -> list[str]:
    line = line.replace("\t", " ").strip() if separator == " " else line
    return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])


def _regularity(lines: list[str], separator: str) -> float:
    """How many lines have the commonest number of cells. Spaces are a last resort."""
    counts = Counter(len(_split(line, separator)) for line in lines)
    most = max((times for cells, times in counts.items() if cells > 1), default=0)
    return most / 3 if separator == " " else most


def _ragged(path: Path, body: bytes, separator: str, width: int, skipped: int) -> BadInput:
    for number, line in enumerate(body.decode().split("\n"), skipped + 1):
        if line.count('"') % 2:
            return BadInput(f"{path}, line {number}: a quote is not closed. Close or remove it.")
        if (count := len(_split(line, separator))) > width:
            return BadInput(
                f"{path}, line {number} has {count} cells, and the rows above have {width}. "
                f"Correct it, or put quotes around a cell that holds {separator!r}."
            )
    return BadInput(f"{path} is not a table that can be read. Save it again as CSV.")


def _workbook(path: Path, data: bytes) -> dict[str, pd.DataFrame]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles that openpyxl does not know
            sheets = pd.read_excel(
                io.BytesIO(data),
                None,
                header=None,
                dtype=object,
                na_filter=False,
                engine="openpyxl",
            )
    except (OSError, KeyError, ValueError, SyntaxError, zipfile.BadZipFile):
        raise BadInput(
            f"{path} is not a workbook that can be read. Save it as xlsx or CSV."
        ) from None
    return {
        str(name): sheet.fillna("").map(str).astype(object).set_axis(sheet.index + 1)
        for name, sheet in sheets.items()
    }
