"""A region's case, with every dimensional key turned into a number in SI units."""

import copy
from collections.abc import Mapping
from typing import Any

from mpirecon.errors import BadInput
from mpirecon.io.units import quantity, split
from mpirecon.parts.attachments import Attachments
from mpirecon.parts.section import Folders

_COEFFICIENTS = {"diffusivity": "m2/s", "decay": "1/s"}
# By table, the unit of each key. method.varies, observations.window and observations.every take
# a unit in any case.
_UNITS = {
    "model": {
        **_COEFFICIENTS,
        **dict.fromkeys(("resolution", "margin", "depth"), "m"),
        "molar_mass": "kg/mol",
        "air_density": "kg/m3",
    },
    "truth": _COEFFICIENTS,
    "velocity": {"error": "m/s", "interval": "s"},
    "time": dict.fromkeys(("start", "end", "step"), "s"),
    "output": dict.fromkeys(("history_every", "snapshot_every", "observations_every"), "s"),
}


def in_si(case: Mapping[str, Any], folders: Folders, attachments: Attachments) -> dict[str, Any]:
    """It also lists the sources of a table. What has no fitting type is left for the schema."""
    table = copy.deepcopy(dict(case))
    sections = {name: each for name, each in table.items() if isinstance(each, dict)}
    for name, units in _UNITS.items():
        _convert(sections.get(name, {}), units, name)
    model = sections["model"]
    pressure = model.get("surface_pressure")
    if isinstance(pressure, str) and split(pressure)[0] is not None:  # else it names a variable
        _convert(model, {"surface_pressure": "Pa"}, "model")
    if not isinstance(region := model["region"], dict):
        return table
    _convert(
        region, {"lon": "degree", "lat": "degree", "x": "m", "y": "m", "z": "m"}, "model.region"
    )
    axes = [*["degree" if "lon" in region else "m"] * 2, *["m"] * ("z" in region)]
    for name in ("tail", "truth"):
        section, key = sections.get(name, {}), f"{name}.patterns"
        if isinstance(patterns := section.get("patterns"), str):
            from mpirecon.models.region.source_table import listed_sources  # which needs pandas

            section["patterns"] = listed_sources(key, patterns, axes, folders, attachments)
        elif isinstance(patterns, list):
            for number, pattern in enumerate(patterns):
                _convert_pattern(pattern, axes, f"{key}[{number}]")
    return table


def _convert_pattern(pattern: Any, axes: list[str], key: str) -> None:
    if not isinstance(pattern, dict):
        return
    _convert(pattern, {"width": "m", "radius": "m"}, key)
    for name in ("center", "region"):
        if isinstance(entries := pattern.get(name), list):
            for axis, (entry, unit) in enumerate(zip(entries, [*axes, "m"], strict=False)):
                entries[axis] = _converted(entry, unit, f"{key}.{name}[{axis}]")


def _convert(section: dict[str, Any], units: Mapping[str, str], key: str) -> None:
    for name in units.keys() & section.keys():
        section[name] = _converted(section[name], units[name], f"{key}.{name}")


def _converted(value: Any, unit: str, key: str) -> Any:
    if isinstance(value, list):
        return [_converted(each, unit, key) for each in value]
    if not isinstance(value, str):
        return value
    if "," in value:
        raise BadInput(f"{key} = {value!r} has a comma. Write the number with . as its only mark.")
    return quantity(value, unit, key)
