"""Numbers as people type them: with a decimal point or comma, grouped digits, or none at all."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from mpirecon.errors import BadInput
from mpirecon.numerics.jit import Real

# For a row and a complaint that starts with a verb, the message that names the cell.
Refusal = Callable[[int, str], BadInput]

_WORDS = "na n/a n.a. nan -nan null none nil missing nd - -- --- – — ? . <na>"
_SPREADSHEET_ERRORS = "#n/a #div/0! #value! #ref! #num! #name? #null! #nv"
MISSING = frozenset(
    spelling
    for word in ("", *_WORDS.split(), *_SPREADSHEET_ERRORS.split())
    for spelling in (word, word.upper(), word.title(), word.replace("nan", "NaN"))
)

_WIDE_SIGNS = str.maketrans("−－．，", "--.,")
_GAP_IN_DIGITS = r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))"


def _style(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+|\d+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


# By decimal mark.
_STYLES = {".": _style(".", ","), ",": _style(",", ".")}


def is_number(text: str) -> bool:
    """Whether the text is a number in either style."""
    return bool(_marks(text))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some of these cells have beyond doubt."""
    return {marks[0] for marks in map(_marks, cells) if len(marks) == 1}


def parse_numbers(
    cells: pd.Series, table_marks: set[str], separator: str, refusal: Refusal
) -> Real:
    """A column of stripped text as numbers, NaN where missing.

    `table_marks` are the decimal marks that the table has elsewhere. They decide "1,234". If
    it has none, semicolons between its cells do: spreadsheets use them when commas are decimal.
    """
    is_given = ~cells.isin(MISSING).to_numpy()
    texts, rows = cells[is_given], np.flatnonzero(is_given)
    values = np.full(len(cells), np.nan)
    try:
        if "," in table_marks or "_" in "".join(texts.to_numpy(object)):
            raise ValueError
        values[is_given] = texts.to_numpy(object).astype(float)
        is_large_and_whole = (np.abs(values) >= 100) & (values == np.round(values))
        if not table_marks and separator == ";" and is_large_and_whole.any():
            raise ValueError  # beside 987, a 1.234 may be grouped
    except ValueError:
        table_marks = table_marks or ({","} if separator == ";" else set())
        values[is_given] = _styled(texts, table_marks, lambda i, text: refusal(rows[i], text))
    return values


def _styled(texts: pd.Series, table_marks: set[str], refusal: Refusal) -> Real:
    texts = texts.str.replace(_GAP_IN_DIGITS, "", regex=True).str.translate(_WIDE_SIGNS)
    fits = {mark: texts.str.fullmatch(style).to_numpy(bool) for mark, style in _STYLES.items()}
    if not (either := fits["."] | fits[","]).all():
        raise refusal(int(either.argmin()), "is not a number. Correct it, or leave the cell empty.")
    marks = [mark for mark, fit in fits.items() if fit.all()]
    if not marks:
        rarer = min(fits.values(), key=lambda fit: np.count_nonzero(~fit))
        raise refusal(
            int(rarer.argmin()), "has another decimal mark than the rest. Use one throughout."
        )
    if len(marks) == 2 and (has_mark := texts.str.contains("[.,]").to_numpy(bool)).any():
        # A table may mix columns with decimal commas and others with points, so a point stays
        # in doubt.
        if len(table_marks) != 1 or texts.str.contains(".", regex=False).any():
            raise refusal(
                int(has_mark.argmax()),
                "may have a decimal mark or grouped thousands. Save the table with decimal "
                "points and no grouping.",
            )
        marks = list(table_marks)
    grouping = "," if marks[0] == "." else "."
    texts = texts.str.replace(grouping, "").str.replace(",", ".")
    return np.asarray(texts.to_numpy(object).astype(float))


def _marks(text: str) -> list[str]:
    text = re.sub(_GAP_IN_DIGITS, "", text).translate(_WIDE_SIGNS)
    return [mark for mark, style in _STYLES.items() if style.fullmatch(text)]
