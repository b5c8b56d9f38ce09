"""What people call the columns of a table."""

import re
import unicodedata

_NAMES = {
    "time": "datetime_utc datetimeutc timestamp_utc time_utc time_gmt utc "
    "datetime date_time timestamp time_stamp time date t",
    "name": "station_id site_id sensor_id station site sensor name station_name site_name "
    "sensor_name id code source platform trajectory mooring buoy probe location label",
    "x": "x easting",
    "y": "y northing",
    "z": "z height altitude alt",
    "lon": "lon longitude long lng",
    "lat": "lat latitude",
}
# By role, the names that are known for it. The first that a table has is taken.
ALIASES = {role: names.split() for role, names in _NAMES.items()}
KNOWN = frozenset(name for names in ALIASES.values() for name in names) | {"value", "width"}

# Hours east of Greenwich. CST, IST and BST each name several zones.
ZONES = {
    **{"Z": 0, "UTC": 0, "UT": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1},
    **{"MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12},
    **{"NZDT": 13, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}

_BRACKETED = re.compile(r"(.*?\S)\s*(?:\((.*)\)|\[(.*)\]| / (.+))", re.DOTALL)
# Units that may end a name, as in x_km.
_SUFFIX = re.compile(r"(.+)_(m|km|s|min|h|hours|days|deg|ppm|ppb)")
_TIME_SUFFIX = re.compile(
    rf"((?:date_?)?time(?:stamp)?|date|t)_(ms|sec|seconds|minutes|local|{'|'.join(ZONES).lower()})"
)


def plain(name: str) -> str:
    """A name with no regard to letter case or spacing: "Wind Speed" gives "wind_speed"."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def tidy(name: str) -> str:
    """A name with composed accents, which macOS stores apart, and with ordinary single spaces."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def label_and_unit(header: str) -> tuple[str, str]:
    """The plain name in a header, and its unit: "x (km)", "x [km]" and "x_km" give "x", "km"."""
    if match := _BRACKETED.fullmatch(header.strip()):
        return plain(match[1]), (match[2] or match[3] or match[4] or "").strip()
    if match := _SUFFIX.fullmatch(plain(header)) or _TIME_SUFFIX.fullmatch(plain(header)):
        return match[1], match[2]
    return plain(header), ""
