"""HDF5, and with it NetCDF-4, MATLAB v7.3 and Julia's JLD2.

h5py opens them all, as it alone can do so without a lock and with any layout of groups.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from mpirecon.io.inputs.formats.format import Container, Format, unnamed_dimensions
from mpirecon.io.inputs.formats.hdf5_arrays import array_of, labels, scales

if TYPE_CHECKING:
    import xarray

_NO_COORDINATE = "This is a netCDF dimension but not a netCDF variable"
_BOOKKEEPING = ("CLASS", "NAME", "DIMENSION_L", "REFERENCE_LIST", "_Netcdf4", "_NCProperties")
# An HDF5 fill value nearer to zero than this may well be a value too.
_LEAST_FILL = 999


class _Variables(Mapping[str, "xarray.Variable"]):
    """The datasets of all groups. Looking up one of them does not list the others."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self._found: dict[str, xarray.Variable] = {}

    @cached_property
    def _names(self) -> list[str]:
        names = []

        def note(name: str, item: Any) -> None:
            if _is_variable(item) and not name.startswith(("#", "_types/")):
                names.append(name)

        self._file.visititems(note)
        return names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, name: str) -> xarray.Variable:
        if name not in self._found:
            self._found[name] = self._variable(name)
        return self._found[name]

    def _variable(self, name: str) -> xarray.Variable:
        from mpirecon.io.inputs.formats.lazy import lazy_variable

        dataset = self._file[name or "/"]
        if not _is_variable(dataset):
            raise KeyError(name)
        array = array_of(dataset)
        shape, read = array.shape, array.__getitem__
        if "MATLAB_class" in dataset.attrs and len(shape) == 2 and 1 in shape:
            # MATLAB has no vectors or scalars, only thin matrices.
            shape, read = (max(shape),), lambda index: array[()].ravel()[index]
        encoding = {"is_netcdf": "DIMENSION_LIST" in dataset.attrs or dataset.is_scale}
        if dataset.dtype.kind in "if" and abs(float(dataset.fillvalue)) >= _LEAST_FILL:
            encoding["unwritten"] = dataset.fillvalue
        names = _dimensions(dataset, shape)
        return lazy_variable(names, shape, dataset.dtype, read, attributes_of(dataset), encoding)


def _is_variable(item: Any) -> bool:
    if not isinstance(item, h5py.Dataset):
        return False
    try:
        item.dtype  # noqa: B018
    except TypeError:  # a type that NumPy lacks
        return False
    if _NO_COORDINATE in str(item.attrs.get("NAME", "")):
        return False
    return bool(item.is_virtual or item.shape is not None)


def _dimensions(dataset: h5py.Dataset, shape: tuple[int, ...]) -> list[str]:
    """The names of the dimension scales, else the labels. A scale names its own axis."""
    names = unnamed_dimensions(shape)
    found = zip(scales(dataset, len(shape)), labels(dataset, len(shape)), strict=True)
    for a, (scale, label) in enumerate(found):
        scale = dataset if scale is None and a == 0 and dataset.is_scale else scale
        name = label if scale is None else scale.name.rpartition("/")[2]
        if name and name not in names:
            names[a] = name
    return names


def attributes_of(item: Any) -> dict[str, Any]:
    """The attributes that hold text or numbers, in the types that NetCDF libraries give."""
    found: dict[str, Any] = {}
    for key in item.attrs:
        try:
            value = None if key.startswith(_BOOKKEEPING) else np.asarray(item.attrs[key])
        except (OSError, TypeError):  # a type that NumPy lacks
            continue
        if value is None or not value.size:
            continue
        first = value.ravel()[0]
        if isinstance(first, bytes | str):
            found[key] = first.decode(errors="replace") if isinstance(first, bytes) else str(first)
        elif value.dtype.kind in "biuf":
            found[key] = first if value.size == 1 else value
    return found


@contextmanager
def _open(path: Path) -> Iterator[Container]:
    with path.open("rb") as raw:
        has_two_orders = raw.read(16).startswith((b"MATLAB", b"HDF5-based Julia", b"Julia"))
    # Without a lock, since file systems of clusters often have none, and a writer may want it.
    with h5py.File(path, "r", locking=False) as file:
        yield Container(
            _Variables(file),
            lambda group: attributes_of(file[group or "/"]),
            has_two_orders or path.suffix in (".jld", ".jld2", ".mat"),
            file,
        )


HDF5 = Format(
    (".nc", ".nc4", ".h5", ".hdf5", ".jld2"),
    lambda path, start: bool(start) and h5py.is_hdf5(path),
    _open,
)
