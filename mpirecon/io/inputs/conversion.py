"""Converting the units of values and coordinates, where both sides state them."""

import math
from collections.abc import Sequence

import numpy as np

from mpirecon.io import units
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.stored import FileRequest, Remarks
from mpirecon.numerics.jit import Real

# The commonest spellings, which need no library of units.
_METRES = {"m": 1.0, "meter": 1.0, "meters": 1.0, "metre": 1.0, "metres": 1.0, "km": 1e3}
# Spellings in which "ms" is no millisecond.
_SPEEDS = {"ms-1": "m/s", "ms^-1": "m/s", "ms**-1": "m/s", "cms-1": "cm/s"}


def ratio(given: str, wanted: str) -> float | None:
    """The factor from one unit to another. None if either is not stated, or they do not convert."""
    if not (given and wanted):
        return None
    if given == wanted:
        return 1.0
    if given in _METRES and wanted in _METRES:
        return _METRES[given] / _METRES[wanted]
    given, wanted = (_SPEEDS.get(each, each) for each in (given, wanted))
    for spelling in (given, given.lower()):
        if units.is_convertible(spelling, wanted) and not _has_offset(spelling, wanted):
            factor = units.factor(spelling, wanted, "")
            return 1.0 if math.isclose(factor, 1, rel_tol=1e-12) else factor
    return None


def _has_offset(given: str, wanted: str) -> bool:
    """Temperatures, and mass against mole fractions, need more than a factor."""
    is_mass = {units.is_mass_ratio(each) for each in (given, wanted)}
    return units.is_convertible(wanted, "K") or len(is_mass) > 1


def is_in_degrees(text: str) -> bool:
    """Whether a coordinate's units are degrees of any kind."""
    return text.lower().startswith("deg")


def length_in_metres(text: str) -> float | None:
    """The size of a unit of length, or None for another unit."""
    return None if is_in_degrees(text) else ratio(text, "m")


def common_units(fields: Sequence[Field], request: FileRequest, remarks: Remarks) -> Real:
    """For each file of a variable, the factor to the units of the first."""
    first, scales = fields[0].stored, np.ones(len(fields))
    for number, stored in enumerate(field.stored for field in fields):
        if not (stored.units and first.units) or stored.units == first.units:
            continue
        what = (
            f"{first.name!r} is in {first.units} in {first.path}, and in {stored.units} in others"
        )
        if (factor := ratio(stored.units, first.units)) is None:
            remarks.warn(f"{request.key}: {what}, which are not converted. Give all one unit.")
        elif factor != 1:
            scales[number] = factor
            remarks.note(f"{request.key}: {what}, which are converted.")
    return scales
