"""Time zones as people name them: "CET", "UTC+1", "-05:00" or "Europe/Zurich"."""

import re
from functools import cache
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from mpirecon.io.tables.names import ZONES
from mpirecon.numerics.jit import Real

_OFFSET = re.compile(r"(?:UTC?|GMT)?\s*([-+]?)\s*([01]?\d)(?::?([0-5]\d)|[.,](\d+))?")
# What can only be meant as a zone, though we do not know which.
_UNKNOWN = re.compile(r"[A-Z]{1,4}T|(?i:local|(?:UTC|GMT).+|(?![ymdjt]+/)[a-z]{3,}/\w{3,}.*)")


def zone_in(hint: str) -> str:
    """The words of a header that name a zone, known or not, or ""."""
    words = re.split(r"[,;]\s*(?!\d)|(?<![-+−\s])\s+(?![-+−\s])", hint.strip())
    known = (w for w in words if not w[:1].isdigit() and (_fixed(w) is not None or _iana(w)))
    return next(known, None) or next(filter(_UNKNOWN.fullmatch, words), "")


def hours_east(zone: str, local: pd.DatetimeIndex) -> Real | None:
    """For each local time, NaN if the clocks change then. None if the zone is not known."""
    if (hours := _fixed(zone)) is not None:
        return np.full(len(local), hours)
    if not (name := _iana(zone)):
        return None
    utc = local.tz_localize(name, ambiguous="NaT", nonexistent="NaT").tz_convert(None)
    return np.asarray((local - utc) / pd.Timedelta(hours=1), float)


def _fixed(zone: str) -> float | None:
    zone = zone.upper().replace("−", "-")
    if not (match := _OFFSET.fullmatch(zone)):
        return float(ZONES[zone]) if zone in ZONES else None
    sign, hours, minutes, decimals = match.groups()
    return float(f"{sign}{hours}.{decimals or 0}") + float(f"{sign}{minutes or 0}") / 60


def _iana(zone: str) -> str:
    return _iana_names().get(zone.lower(), "") if "/" in zone else ""


@cache
def _iana_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
