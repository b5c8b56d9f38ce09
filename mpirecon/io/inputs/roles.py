"""What a coordinate stands for, from its CF attributes and the names that models give it."""

import re
from collections.abc import Mapping
from typing import Any

_NAMES = {
    "t": r"t|ts|dates?|month|(\w*_|x)?times?(_\w+|\d)?",
    "component": r"comp(onent)?s?",
    "x": r"x([a-z]|p1)?(_\w+)?|(grid_|projection_)x\w*|[rn]?lon(g|gitudes?|s)?(_\w+)?|easting|n_?x"
    r"|west_east(_stag)?|grid_longitude|(nav|geo)_?lon\w*|xlong(_\w)?|[tu]long?|glam[tuvf]"
    r"|λ[cf]?(_\w+)?",
    "y": r"y([a-z]|p1)?(_\w+)?|(grid_|projection_)y\w*|[rn]?lat(itudes?|s)?(_\w+)?|northing|n_?y"
    r"|south_north(_stag)?|grid_latitude|(nav|geo)_?lat\w*|xlat(_\w)?|[tu]lat|gphi[tuvf]|eta_\w+"
    r"|φ[cf]?(_\w+)?",
    "z": r"z([a-z]|p1)?(_\w+)?|\w*lev(el)?|depth\w?|height|alt(itude)?|bottom_top(_stag)?|n_?z",
}
# The name of a true longitude or latitude, as opposed to a rotated one.
_GEOGRAPHIC = {
    "x": r"(nav_|geo_?|[xtu])?lon(g|gitudes?|s)?(_\w+)?|glam[tuvf]|λ[cf]?(_\w+)?",
    "y": r"(nav_|geo_?|[xtu])?lat(itudes?|s)?(_\w+)?|gphi[tuvf]|φ[cf]?(_\w+)?",
}
_DEGREES = {"x": r"degrees?[_ ]?e(ast)?", "y": r"degrees?[_ ]?n(orth)?"}


def role_of(name: str, attributes: Mapping[Any, Any] | None = None) -> str:
    """One of "t", "component", "x", "y" and "z", or "" if nothing tells."""
    attributes = attributes or {}
    units = text(attributes, "units").lower()
    hints = [text(attributes, "axis"), "t" * (" since " in units or " as %" in units)]
    hints += [name.rpartition("/")[2], text(attributes, "standard_name")]
    hints += ["z" * (text(attributes, "positive").lower() in ("up", "down"))]
    hints += [role for role, words in _DEGREES.items() if re.fullmatch(words, units)]
    roles = (
        r for hint in hints for r, words in _NAMES.items() if re.fullmatch(words, hint.lower())
    )
    return next(roles, "")


def is_longitude(name: str, attributes: Mapping[Any, Any]) -> bool:
    """Whether a coordinate is the true longitude, in degrees."""
    return _is_geographic("x", name, attributes)


def is_latitude(name: str, attributes: Mapping[Any, Any]) -> bool:
    """Whether a coordinate is the true latitude, in degrees."""
    return _is_geographic("y", name, attributes)


def _is_geographic(role: str, name: str, attributes: Mapping[Any, Any]) -> bool:
    units, standard = (text(attributes, key).lower() for key in ("units", "standard_name"))
    name = name.rpartition("/")[2].lower()
    if standard.startswith(("grid_", "projection_")) or name.startswith(("rlon", "rlat")):
        return False
    is_named = any(re.fullmatch(_GEOGRAPHIC[role], each) for each in (name, standard))
    return bool(re.fullmatch(_DEGREES[role], units)) or (is_named and units[:3] in ("", "deg"))


def text(attributes: Mapping[Any, Any], key: str) -> str:
    """An attribute that should be text, or ""."""
    value = attributes.get(key, "")
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return value.strip() if isinstance(value, str) else ""
