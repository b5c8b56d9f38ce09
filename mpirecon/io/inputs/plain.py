"""Reader for NetCDF, and for any other HDF5 or NumPy file, by the names and attributes in it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dedalus import check_sources
from mpirecon.io.inputs.stored import Dimension, Packing, Stored

_ROLES = {
    "t": r"t|ts|dates?|month|(\w*_|x)?times?(_\w+|\d)?",
    "component": r"comp(onent)?s?",
    "x": r"x[a-z]?(_\w+)?|r?lon(g|gitudes?|s)?(_\w+)?|west_east|easting|n_?x",
    "y": r"y[a-z]?(_\w+)?|r?lat(itudes?|s)?(_\w+)?|south_north|northing|n_?y",
    "z": r"z[a-z]?(_\w+)?|\w*lev(el)?|depth\w?|height|alt(itude)?|bottom_top|n_?z",
}
_NO_COORDINATE = "This is a netCDF dimension but not a netCDF variable"


def names(file: Mapping[str, Any]) -> list[str]:
    """The variables that a file in this layout offers."""
    arrays = _arrays(file)
    bounds = {_text(array, key) for array in arrays.values() for key in ("bounds", "climatology")}
    return [
        name
        for name, array in arrays.items()
        if len(array.shape) > 1
        and _dtype(array).kind not in "SUO"
        and not (name in bounds or role_of(name.rpartition("/")[2]))
    ]


def describe(file: Mapping[str, Any], path: Path, name: str) -> Stored:
    """Where and how one variable is stored."""
    array = file[name]
    if _dtype(array).kind not in "biuf":
        raise BadInput(f"{name!r} in {path} holds {_dtype(array)}. Give real numbers.")
    if isinstance(array, h5py.Dataset):
        check_sources(array, f"{name!r} in {path}", path)
    group = name.rpartition("/")[0]
    lines = {
        each.rpartition("/")[2]: values
        for each, values in sorted(
            _arrays(file).items(), key=lambda item: item[0].startswith(group)
        )
        if len(values.shape) < 2 and _NO_COORDINATE not in _text(values, "NAME")
    }
    coordinates = [_coordinate(each, values) for each, values in lines.items()]
    known = [each for each in coordinates if each is not None]
    labels = _labels(array)
    dimensions = tuple(
        _dimension(label, size, known, is_unique=array.shape.count(size) == 1)
        for label, size in zip(labels, array.shape, strict=True)
    )
    instants = [each for each in known if each.role == "t" and each.size == 1]
    instants.sort(key=lambda each: each.name.lower() not in ("t", "time"))
    instant = next(iter(instants), None) or _time_attribute(array)
    return Stored(path, name, name, dimensions, instant, _packing(array))


def role_of(name: str) -> str:
    """Which axis, or time, a dimension stands for."""
    return next((role for role, words in _ROLES.items() if re.fullmatch(words, name.lower())), "")


def _arrays(file: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(file, h5py.Group):
        return dict(file)
    found: dict[str, Any] = {}
    file.visititems(found.__setitem__)
    return {k: v for k, v in found.items() if isinstance(v, h5py.Dataset) and v.shape is not None}


def _labels(array: Any) -> list[str]:
    if not isinstance(array, h5py.Dataset):
        return list(getattr(array, "dimensions", [""] * len(array.shape)))
    return [each[0].name.rpartition("/")[2] if len(each) else each.label for each in array.dims]


def _dimension(label: str, size: int, known: list[Dimension], is_unique: bool) -> Dimension:
    """An axis with no name is known by its length, if no other axis or coordinate has that."""
    label = "" if re.fullmatch(r"(phony_)?dim_\d+", label) else label
    if own := [each for each in known if each.name == label and each.size >= size]:
        return replace(own[0], size=size, points=own[0].points[:size])
    role = role_of(label)
    fitting = [each for each in known if each.size == size and each.role]
    if role:
        fitting = [each for each in fitting if each.role == role]
    elif not is_unique or size == 1 or len({each.role for each in fitting}) > 1:
        # The user's `axes` will say which it is.
        return Dimension(label, size, candidates=tuple(fitting))
    return fitting[0] if fitting else Dimension(label, size, role)


def _coordinate(name: str, array: Any) -> Dimension | None:
    points, units = np.array(array[...], ndmin=1), _text(array, "units")
    if points.dtype.kind == "M":
        seconds = (points - points[0]) / np.timedelta64(1, "s")
        since = f"seconds since {np.datetime_as_string(points[0], 'us')}"
        return Dimension(name, len(points), "t", seconds, since, is_unit_arbitrary=True)
    if points.dtype.kind not in "iuf":
        return None
    calendar = _text(array, "calendar")
    # These are the marks of dates for which xarray has chosen a unit.
    is_arbitrary = points.dtype.kind == "i" and calendar == "proleptic_gregorian"
    if (packing := _packing(array))[:2] != (1, 0):
        points = packing.unpack(points)
    hints = [_text(array, "axis"), "t" * (" since " in units), name, _text(array, "standard_name")]
    hints += ["x" * units.endswith("_east"), "y" * units.endswith("_north")]
    role = next(filter(None, map(role_of, hints)), "")
    return Dimension(name, len(points), role, points, units, calendar, is_arbitrary)


def _time_attribute(array: Any) -> Dimension | None:
    owners = (array, array.parent, array.file) if isinstance(array, h5py.Dataset) else (array,)
    for owner in owners:
        for key in ("time", "t"):
            value = np.ravel(_attributes(owner).get(key, ()))
            if value.size == 1 and value.dtype.kind in "iuf":
                return Dimension(key, 1, "t", value)
    return None


def _packing(array: Any) -> Packing:
    def numbers(key: str) -> np.ndarray:
        values = np.ravel(_attributes(array).get(key, ()))
        return values if values.dtype.kind in "iuf" else np.empty(0)

    fills = (*numbers("_FillValue"), *numbers("missing_value"))
    if _dtype(array).kind == "f":  # an attribute may be of a wider type than the values
        fills = tuple(np.array(fills, _dtype(array)))
    return Packing(
        float(next(iter(numbers("scale_factor")), 1)),
        float(next(iter(numbers("add_offset")), 0)),
        fills,
        _text(array, "_Unsigned").lower() == "true",
    )


def _attributes(array: Any) -> Mapping[str, Any]:
    return getattr(array, "attrs", None) or getattr(array, "_attributes", {})


def _text(array: Any, key: str) -> str:
    value = _attributes(array).get(key, "")
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return value.strip() if isinstance(value, str) else ""


def _dtype(array: Any) -> np.dtype:
    dtype: np.dtype = array.dtype if hasattr(array, "dtype") else array.data.dtype
    return dtype
