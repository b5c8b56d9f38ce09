"""Dates as people write them, in any zone. An order that is in doubt is never guessed."""

import re
import warnings

import numpy as np
import pandas as pd

from mpirecon.io.tables.names import ZONES
from mpirecon.io.tables.numbers import Refusal
from mpirecon.io.tables.zones import hours_east, zone_in

_ZONE = r"(?P<name>Z|[A-Z]{2,4})?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
_STAMP = re.compile(
    rf"(?P<local>.*?[\dT](?::\d\d|T\d+)(?::\d\d)?(?:[.,]\d+)?(?: ?[AP]M)?)\s*{_ZONE}"
)
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?"
_YEAR_LAST = r"^(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?!\d),?(.*)"
_ADVICE = "Write dates as in 2024-03-04 13:30."


def looks_like_date(text: str) -> bool:
    """Whether the text has the look of a date or of a time of day."""
    return bool(re.search(r"\d[-/.]\d\d?[-/.]\d|\d:\d\d|\d[ -][A-Za-z]{3,9}[ -]\d\d", text))


def are_compact_dates(cells: pd.Series) -> bool:
    """Whether all of these are like 20240304 or 202403041330, and so no counts of time."""
    pattern = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d){0,2})?"
    return all(some.str.fullmatch(pattern).all() for some in (cells[:1], cells))


def parse_dates(
    cells: pd.Series, hint: str, refusal: Refusal, zones: pd.Series | None = None
) -> pd.DatetimeIndex:
    """A column of text as instants in UTC.

    `hint` is from the header, and may give the order, "dd/mm/yyyy", and the zone, "UTC+1" or
    "Europe/Zurich". `zones` gives each row's instead. Dates with no zone anywhere are in UTC.
    """
    codes, distinct = pd.factorize(cells)
    is_utc = zones is None and zone_in(hint).upper() in ("", "UTC", "GMT")
    if is_utc and (instants := _iso_instants(pd.Series(distinct, dtype=object))) is not None:
        return instants[codes]
    stated = np.full(len(distinct), zone_in(hint), object)
    if zones is not None:
        codes = pd.factorize(codes * len(zones) + pd.factorize(zones)[0])[0]
        firsts = np.unique(codes, return_index=True)[1]
        distinct, stated = pd.Index(cells.iloc[firsts]), zones.to_numpy()[firsts]

    def refuse_any(is_wrong: "pd.Series | np.ndarray", complaint: str) -> None:
        if np.any(is_wrong):
            raise refusal(int(np.argmax(codes == np.argmax(is_wrong))), complaint)

    texts = pd.Series(distinct, dtype=object).str.upper().str.replace(r"\s+", " ", regex=True)
    parts = texts.str.extract(f"^{_STAMP.pattern}$")
    refuse_any(
        parts["name"].notna() & ~parts["name"].isin(ZONES),
        "has a time zone that is unknown or names several. Give an offset, as in +01:00.",
    )
    texts = parts["local"].fillna(texts).str.replace(r"(?<=:\d\d),(?=\d)", ".", regex=True)

    year_last = texts.str.extract(_YEAR_LAST).dropna()
    if len(year_last):
        order = _order(year_last, hint.lower())
        refuse_any(
            texts.index.isin(_in_doubt(year_last)) & (order is None),
            "may have the day or the month first. Name the order in the header, as in "
            f'"time (dd/mm/yyyy)" or "time (mm/dd/yyyy)". Or: {_ADVICE.lower()}',
        )
        year, month, day = (year_last[column] for column in order or (3, 2, 0))
        year = year.where(year.str.len() == 4, np.where(year.astype(int) < 69, "20", "19") + year)
        texts[year_last.index] = year + "-" + month + "-" + day + year_last[4]

    is_midnight = texts.str.contains(r"[ T]24:00(?::00)?$").to_numpy(bool)
    local = _instants(texts.str.replace(r"(?<=[ T])24(?=:00(:00)?$)", "00", regex=True))
    refuse_any(np.asarray(local.isna()), f"is not a date. {_ADVICE}")
    local += pd.to_timedelta(is_midnight.astype(int), unit="D")

    hours = _own_offsets(parts)
    for zone in sorted(set(stated[hours.isna()]) - {""}):
        is_there, east = hours.isna() & (stated == zone), hours_east(zone, local)
        refuse_any(
            is_there & (east is None),
            f"is in the time zone {zone!r}, which is unknown or stands for several. Give an offset "
            'or a place, as in "time (UTC+1)" or "time (Europe/Zurich)".',
        )
        hours = hours.mask(is_there, east)
        refuse_any(
            is_there & hours.isna(),
            f"falls in a change of the clocks in {zone}. Give times in UTC, or with offsets.",
        )
    refuse_any(
        hours.isna() & bool(hours.fillna(0).any()),
        "has no time zone, though other rows have one. Give every row its offset.",
    )
    return (local - pd.to_timedelta(hours.fillna(0).to_numpy() * 60, unit="min"))[codes]


def _iso_instants(texts: pd.Series) -> pd.DatetimeIndex | None:
    """The quick way, for valid dates in ISO 8601 of which all or none have a zone."""
    for pattern in (_ISO, _ISO + r"(?:Z|[-+]\d\d:\d\d)"):
        if all(some.str.fullmatch(pattern).all() for some in (texts[:1], texts)):
            instants = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
            if not instants.isna().any():
                return pd.DatetimeIndex(instants).tz_convert(None).as_unit("us")
    return None


def _order(dates: pd.DataFrame, hint: str) -> tuple[int, int, int] | None:
    """The columns with the year, the month and the day, if the header or the dates decide."""
    day_first, month_first = (3, 2, 0), (3, 0, 2)
    for pattern, order in (("y+.m+.d", (0, 2, 3)), ("d.m+.y", day_first), ("m.d+.y", month_first)):
        if re.search(pattern, hint):
            return order
    first, second = dates[0].astype(int), dates[2].astype(int)
    if (second > 12).any():
        return month_first
    has_whole_year = (dates[3].str.len() == 4).all()
    if (dates[1] == ".").all() or (has_whole_year and ((first > 12).any() or first.equals(second))):
        return day_first
    return None


def _in_doubt(dates: pd.DataFrame) -> pd.Index:
    return dates.index[(dates[0].astype(int) != dates[2].astype(int)) | (dates[3].str.len() < 4)]


def _instants(texts: pd.Series) -> pd.DatetimeIndex:
    """NaT for what is not a whole date. The lenient parser would fill in what is missing."""
    texts = texts.str.replace(r"^(\d{8})(\d{2,6})$", r"\1T\2", regex=True)
    has_day = texts.str.contains(r"^\d{4}[-/.]\d\d?[-/.]\d|^\d{8}(?!\d)")
    is_spelt = texts.str.contains(r"\d\d?\W*[A-Z]{3,9}\W+\d{4}|[A-Z]{3,9}\W+\d\d?\W+\d{4}")
    with warnings.catch_warnings(action="ignore"):
        instants = pd.to_datetime(texts.where(has_day), format="ISO8601", errors="coerce", utc=True)
        instants = instants.dt.as_unit("us")
        # It would also swap an impossible month with the day.
        is_valid = ~texts.str.contains(r"^\d{4}[-/.]?(?:1[3-9]|[2-9]\d)")
        if (is_left := instants.isna() & (has_day | is_spelt) & is_valid).any():
            others = pd.to_datetime(texts[is_left], format="mixed", errors="coerce", utc=True)
            instants[is_left] = others.dt.as_unit("us")
    return pd.DatetimeIndex(instants).tz_convert(None)


def _own_offsets(zones: pd.DataFrame) -> pd.Series:
    """NaN where there is neither a known name nor an offset."""
    offset = zones["hours"].astype(float) + zones["minutes"].astype(float).fillna(0) / 60
    offset = offset.where(zones["sign"] != "-", -offset)
    return offset.fillna(zones["name"].map(ZONES).astype(float))
