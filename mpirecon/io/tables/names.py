"""What people call the columns of a table."""

import re
import unicodedata

_NAMES = {
    "time": "datetime date_time timestamp time_stamp time time_utc datetime_utc "
    "utc date date_utc t",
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

_BRACKETED = re.compile(r"(.*?\S)\s*(?:\((.*)\)|\[(.*)\]| / (.+))", re.DOTALL)
# Units that may end a name, as in x_km.
_SUFFIX = re.compile(r"(.+)_(m|km|s|min|h|hours|days|deg|ppm|ppb)")


def plain(name: str) -> str:
    """A name with no regard to letter case or spacing: "Wind Speed" gives "wind_speed"."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def label_and_unit(header: str) -> tuple[str, str]:
    """The plain name in a header, and its unit: "x (km)", "x [km]" and "x_km" give "x", "km"."""
    if match := _BRACKETED.fullmatch(header.strip()):
        return plain(match[1]), (match[2] or match[3] or match[4] or "").strip()
    if match := _SUFFIX.fullmatch(plain(header)):
        return match[1], match[2]
    return plain(header), ""
