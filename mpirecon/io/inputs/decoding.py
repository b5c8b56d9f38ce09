"""From the numbers in a file to the values that they stand for, with NaN for what is missing.

xarray undoes the packing and masks declared fill values. It knows neither `valid_range` nor the
fill values that NetCDF uses by default, so those are added here.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray

# NetCDF fills floats that were never written with 9.97e36, and need not say so.
LARGEST_VALUE = 1e30
_DEFAULT_FILLS = {
    "i2": -(2**15) + 1,
    "i4": -(2**31) + 1,
    "i8": -(2**63) + 2,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}
_FILLS, _PACKING = ("_FillValue", "missing_value"), ("scale_factor", "add_offset")
_LIMITS = ("valid_range", "valid_min", "valid_max")


def decoded(raw: xarray.Variable) -> xarray.Variable:
    """The variable with its values decoded when they are read. Times stay numbers.

    Packed values and integers become float64. Only a list of integers that lacks none stays one.
    `encoding["dtype"]` is the type in the file.
    """
    from mpirecon.io.inputs.formats.lazy import lazy_variable

    if raw.dtype.kind in "SO":
        return _as_text(raw)
    if raw.dtype.kind not in "iuf":
        return raw
    is_packed = any(_numbers(raw.attrs, key).size for key in _PACKING)
    is_plain_list = raw.ndim < 2 and not (is_packed or "_Unsigned" in raw.attrs)
    dtype = raw.dtype.newbyteorder("=")
    if is_packed or dtype.kind != "f":
        is_whole = is_plain_list and not np.isnan(_decode(raw, raw.values)).any()
        dtype = dtype if is_whole else np.dtype(np.float64)
    coding = (*_FILLS, *_PACKING, *_LIMITS, "_Unsigned")
    attributes = {key: value for key, value in raw.attrs.items() if key not in coding}

    def read(index: tuple[slice, ...]) -> np.ndarray:
        numbers = raw[index].values
        return _decode(raw, numbers) if dtype.kind == "f" else numbers

    return lazy_variable(raw.dims, raw.shape, dtype, read, attributes, {"dtype": raw.dtype})


def _decode(raw: xarray.Variable, numbers: np.ndarray) -> np.ndarray:
    """The values of a block of `raw`, in float64."""
    attributes = raw.attrs
    numbers = numbers.astype(numbers.dtype.newbyteorder("="), copy=False)
    is_unsigned = str(attributes.get("_Unsigned")).lower() == "true" and numbers.dtype.kind == "i"
    sign = {"_Unsigned": "true"} if is_unsigned else {}
    fills = np.concatenate([_numbers(attributes, key) for key in _FILLS])
    with np.errstate(all="ignore"):  # an attribute may be of a wider type than the values
        is_held = np.isfinite(fills) & (numbers.dtype.kind == "f" or is_unsigned)
        fills = fills[is_held | (fills.astype(numbers.dtype) == fills)].astype(numbers.dtype)
    packing = {k: np.float64(v[0]) for k in _PACKING if (v := _numbers(attributes, k)).size}
    if packing or sign or fills.size:
        # With a scale in float64, xarray works in that precision.
        values = _unpacked(numbers, {"scale_factor": np.float64(1), **packing, **sign}, fills)
    else:
        values = numbers.astype(np.float64, copy=False)

    is_missing = _is_unwritten(raw, numbers)
    is_missing |= numbers.dtype.kind == "f" and np.abs(numbers) > np.float64(LARGEST_VALUE)
    # Axes often carry the range of the other convention of longitude.
    is_axis = raw.ndim == 1 and ("axis" in attributes or "degree" in str(attributes.get("units")))
    for limit, is_beyond in () if is_axis else _limits(attributes):
        # A limit is on the stored numbers, unless its type shows that it is on the values.
        if limit.dtype.kind == "f" and numbers.dtype.kind != "f" and packing:
            is_missing |= is_beyond(values, limit)
        elif is_unsigned:
            unsigned = numbers.dtype.str.replace("i", "u")
            is_missing |= is_beyond(numbers.view(unsigned), limit.astype(unsigned))
        else:
            with np.errstate(all="ignore"):
                own = limit.astype(numbers.dtype) if numbers.dtype.kind == "f" else limit
            is_missing |= is_beyond(numbers, own)
    return np.where(is_missing, np.nan, values) if is_missing.any() else values


def _unpacked(numbers: np.ndarray, attributes: dict[str, Any], fills: np.ndarray) -> np.ndarray:
    import xarray

    if len(fills):
        attributes = attributes | {"_FillValue": fills[0]}
    block = xarray.Dataset({"block": ([f"{a}" for a in range(numbers.ndim)], numbers, attributes)})
    with warnings.catch_warnings(action="ignore"):
        values = xarray.decode_cf(block, decode_times=False, decode_coords=False)["block"].values
    return np.where(np.isin(numbers, fills[1:]), np.nan, values) if len(fills) > 1 else values


def _is_unwritten(raw: xarray.Variable, numbers: np.ndarray) -> np.ndarray:
    """Where the file holds the fill value of its type, which counts if none is declared."""
    default = _DEFAULT_FILLS.get(numbers.dtype.str[1:]) if raw.encoding.get("is_netcdf") else None
    fill = raw.encoding.get("unwritten", default)
    if fill is None or "_FillValue" in raw.attrs:
        return np.zeros(numbers.shape, bool)
    is_fill = np.asarray(numbers == fill)
    if numbers.dtype.itemsize == 2 and numbers.ndim > 1 and is_fill.any():
        # Values that are packed into the whole range of the type reach the fill value too.
        is_near = ~is_fill & (np.abs(numbers.astype(np.int32) - fill) < 2**12)
        is_rare = is_fill.mean(axis=(-2, -1), keepdims=True) < 0.05
        is_fill &= ~(is_rare & is_near.any(axis=(-2, -1), keepdims=True))
    return is_fill


def _limits(attributes: Mapping[Any, Any]) -> list[tuple[np.ndarray, Any]]:
    """Each limit, with the comparison that a value beyond it passes."""
    both, low, high = (_numbers(attributes, key) for key in _LIMITS)
    low, high = (both[:1], both[1:]) if len(both) == 2 else (low[:1], high[:1])
    pairs = ((low, np.less), (high, np.greater))
    return [(limit.reshape(()), is_beyond) for limit, is_beyond in pairs if limit.size]


def _numbers(attributes: Mapping[Any, Any], key: str) -> np.ndarray:
    values = np.ravel(attributes.get(key, ()))
    if values.dtype.kind in "SU":  # as in "-999.f"
        found = re.findall(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?", " ".join(values.astype(str)))
        values = np.array(found, float)
    return values if values.size and values.dtype.kind in "iuf" else np.empty(0, np.int8)


def _as_text(raw: xarray.Variable) -> xarray.Variable:
    """Strings in place of bytes, or of NetCDF's rows of single characters."""
    import xarray

    values, dimensions = raw.values, raw.dims
    if values.dtype == "S1" and values.ndim and values.size:
        values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
        dimensions = dimensions[:-1]
    texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values.flat]
    stripped = np.array([text.strip() for text in texts], str).reshape(values.shape)
    return xarray.Variable(dimensions, stripped, raw.attrs)
