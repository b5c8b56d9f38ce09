"""Spans of wall time, as people write them."""

import re

_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_WITH_UNIT = re.compile(r"(\d{1,9}(?:\.\d{0,9})?|\.\d{1,9}) *([a-z]+)", re.ASCII)
_ON_A_CLOCK = re.compile(r"(?:(\d{1,5})-)?(\d{1,6}):([0-5]?\d):([0-5]?\d(?:\.\d{1,9})?)", re.ASCII)


def seconds_in(text: str) -> float | None:
    """Of "[D-]H:MM:SS" or "15 min". None for "10:00" or "10", which programs read differently."""
    text = text.strip().lower()
    if match := _ON_A_CLOCK.fullmatch(text):
        days, hours, minutes, seconds = map(float, match.groups("0"))
        return ((24 * days + hours) * 60 + minutes) * 60 + seconds
    if (match := _WITH_UNIT.fullmatch(text)) and match[2] in _UNITS:
        return float(match[1]) * _UNITS[match[2]]
    return None
