"""Dates that are not counted from an epoch: NumPy's, text, and digits such as 20210131.5."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.roles import text

_TEXT = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)(?:[T_ ]?(\d\d)(?::?(\d\d))?(?::?(\d\d(?:\.\d*)?))?)? ?"
    r"(?:Z|UTC|([-+]\d\d):?(\d\d)?)?"
)


def counted(
    name: str, values: np.ndarray, attributes: Mapping[Any, Any], calendar: str
) -> tuple[np.ndarray, str, bool] | None:
    """Such dates as numbers, their units, and whether we chose the unit. Otherwise None."""
    if values.dtype.kind == "M":
        first = values[~np.isnat(values)].ravel()[0]
        since = f"seconds since {np.datetime_as_string(first, 'us')}"
        return (values - first) / np.timedelta64(1, "s"), since, True
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s"), "seconds", True
    if values.dtype.kind in "OSU":
        seconds, epoch = _seconds(name, values.astype(str), calendar)
        return seconds, f"seconds since {epoch}", True
    units = text(attributes, "units").lower()
    is_stated = bool(re.search("%y%m|yyyy-?mm", f"{units} {text(attributes, 'long_name').lower()}"))
    if " since " in units or not (is_stated or (not units and _jumps_as_dates_do(values))):
        return None
    if values.dtype.itemsize < 8 and values.dtype.kind == "f":
        raise BadInput(
            f"{name!r} holds dates as YYYYMMDD in single precision, whose rounding has ruined "
            "them. Write them in double precision, or set `interval` beside `file`."
        )
    whole = np.floor(np.nan_to_num(values)).astype(np.int64)
    texts = np.where(np.isfinite(values), whole.astype(str), "")
    is_monthly = whole.max() < 10**6
    seconds, epoch = _seconds(name, np.char.add(texts, "15") if is_monthly else texts, calendar)
    if not is_monthly:  # the fraction of a day has a precision of about a millisecond
        seconds += np.round((values - whole) * 86400, 2)
    return seconds / 86400, f"days since {epoch}", not units.startswith("day")


def _jumps_as_dates_do(values: np.ndarray) -> bool:
    """Whether bare numbers are all YYYYMMDD[hh[mm[ss]]], and jump as an hour, day or month ends."""
    if not values.size or not np.isfinite(values).all() or values.min() < 18e6:
        return False
    texts = np.floor(values).astype(np.int64).astype(str).ravel()
    date = r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){0,2})?"
    if not all(re.fullmatch(date, each) for each in texts):
        return False
    gaps = np.diff(values.ravel().astype(np.float64))
    # Seconds since 1970 have ten digits too, but their gaps are even.
    return len({each[:-2] for each in texts}) > 1 and gaps.max() > 2 * gaps.min() > 0


def _seconds(name: str, texts: np.ndarray, calendar: str) -> tuple[np.ndarray, str]:
    """Seconds from the midnight before the first date, and that day. An empty text is NaN."""
    import cftime

    unique, places = np.unique(texts, return_inverse=True)
    seconds, first = np.full(len(unique), np.nan), None
    for number, written in enumerate(unique):
        if not written:
            continue
        try:
            match = _TEXT.fullmatch(written)
            parts = [float(part or 0) for part in match.groups()] if match else []
            year, month, day, hour, minute, second, zone, zone_minutes = parts
            date = cftime.datetime(int(year), int(month), int(day), calendar=calendar)
        except ValueError:
            raise BadInput(
                f"{name!r} holds {str(written)!r}, which is no date of the {calendar} calendar. "
                "Write dates as in 2021-01-31T16:00:00, or as numbers with CF units."
            ) from None
        first = first or date
        minute -= 60 * zone + np.copysign(zone_minutes, zone)
        seconds[number] = (date - first).total_seconds() + 3600 * hour + 60 * minute + second
    epoch = first.strftime("%Y-%m-%d") if first else "1970-01-01"
    return seconds[places].reshape(texts.shape), epoch
