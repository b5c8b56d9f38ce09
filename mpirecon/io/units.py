"""Quantities with units, in the spellings of people and of CF files. pint does the arithmetic."""

import math
import re
from functools import cache
from typing import Any

from mpirecon.errors import BadInput

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)?\s*(.*?)\s*", re.DOTALL)
# One factor of a unit, as in "/m2", " s-1" or "*m**-3".
_FACTOR = re.compile(r"\s*([/*.·]|per\s)?\s*([^\W\d]+|%|°)(?:(?:\^|\*\*)?([-+]?\d))?(?!\d)")
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴−μ", "-01234-µ")
_DEFINITIONS = (
    "ppb = 1e-9 = _ = ppbv",
    "ppmv = 1e-6",
    "pptv = 1e-12",
    "dobson_unit = 4.4615e-4 * mol / m ** 2 = DU",
)
# Spellings that pint lacks, or takes for something else.
_ALIASES = {
    "ppt": "pptv",
    "mcg": "microgram",
    "kph": "kilometer_per_hour",
    "kmh": "kilometer_per_hour",
    "kts": "knot",
    "mb": "millibar",
    "°": "degree",
    "%": "percent",
    **dict.fromkeys(("degrees_east", "degree_east", "degrees_E", "degree_E"), "degree"),
    **dict.fromkeys(("degrees_north", "degree_north", "degrees_N", "degree_N"), "degree"),
}


def split(text: str) -> tuple[float | None, str]:
    """The number that a text starts with, if any, and the rest: "0.2/h" gives 0.2 and "/h"."""
    match = _QUANTITY.fullmatch(text)
    assert match is not None
    return (float(match[1]) if match[1] else None), match[2]


def quantity(value: float | str, unit: str, key: str) -> float:
    """The value of `key` in `unit`, from text such as "1500 m2/s". A bare number is in `unit`."""
    if not isinstance(value, str):
        return float(value)
    number, given = split(value)
    if number is None or not math.isfinite(number):
        raise BadInput(f'{key} = {value!r} must be a number and a unit, as in "2.5 {unit}".')
    return number * factor(given, unit, key) if given else number


def factor(given: str, wanted: str, key: str) -> float:
    """What turns numbers in the unit `given` into `wanted`. `key` names their owner in messages."""
    if given == wanted:
        return 1.0
    if not is_unit(given):
        raise BadInput(
            f"{key} has the unit {given!r}, which is not known. Write it as in {wanted!r}."
        )
    if not is_convertible(given, wanted):
        raise BadInput(
            f"{key} is in {given!r}, which does not convert to {wanted!r}. Give it in a unit of "
            "that dimension."
        )
    return float(_parse_like(given, wanted).to(_parse(wanted).units).m / _parse(wanted).m)


def is_unit(text: str) -> bool:
    """Whether the text is a unit that we know."""
    return _parse(text) is not None


def is_convertible(given: str, wanted: str) -> bool:
    """Whether both are units of one dimension. Mixing ratios, such as ppm, convert to "1"."""
    first, second = _parse_like(given, wanted), _parse(wanted)
    if first is None or second is None:
        return False
    return bool(first.dimensionality == second.dimensionality)


def is_mass_ratio(text: str) -> bool:
    """Whether a unit is a mass over a mass, as "kg/kg" is. ppm and ppb count moles."""
    names = [match[2] for match in _FACTOR.finditer(text.translate(_SUPERSCRIPTS))]
    return is_convertible(text, "1") and any(is_convertible(name, "kg") for name in names)


def _parse_like(given: str, wanted: str) -> Any:
    """The unit `given`, in which "kt" is a knot only where a speed is wanted."""
    if given.strip() == "kt" and is_convertible(wanted, "m/s"):
        return _parse("knot")
    return _parse(given)


@cache
def _parse(text: str) -> Any:
    """A unit as a pint quantity, or None. It may start with a scale, as in "1e15 molec/cm2".

    Only names reach pint, whose own parser would evaluate any arithmetic.
    """
    import pint

    scale, rest = split(text.translate(_SUPERSCRIPTS))
    unit = _registry().Quantity(1.0 if scale is None else scale)
    above, bracket, below = rest.partition("/(")
    if bracket and not below.endswith(")"):
        return None
    for part, sign in ((above.rstrip(), 1), (below[:-1], -1)):
        while part:
            if (match := _FACTOR.match(part)) is None:
                return None
            joint, name, power = match.groups()
            exponent = sign * int(power or 1) * (-1 if joint and joint[0] in "/p" else 1)
            name = "kilotonne" if name == "kt" else _ALIASES.get(name, name)
            try:
                unit = unit * _registry().Quantity(1.0, _registry().get_name(name)) ** exponent
            except pint.PintError:
                return None
            part = part[match.end() :]
    return unit if unit.m > 0 and math.isfinite(unit.m) else None


@cache
def _registry() -> Any:
    """A registry of our own: cf-xarray's would replace the one of the user's program."""
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry
