"""Zarr stores, of version 2 or 3, in a folder or a zip archive."""

import json
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from mpirecon.io.inputs.formats.format import (
    Container,
    Format,
    remembered,
    require,
    unnamed_dimensions,
)

_MARKS = ("zarr.json", ".zgroup", ".zarray")
# open_groups ignores decode_cf=False.
_UNDECODED: dict[str, Any] = dict.fromkeys(
    ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords", "concat_characters"),
    False,
)


@contextmanager
def _open(path: Path) -> Iterator[Container]:
    zarr = require("zarr", path, "zarr")
    if path.is_dir():
        with _open_folder(path) as container:
            yield container
    else:
        with closing(zarr.storage.ZipStore(path, mode="r")) as store:
            yield _container(zarr, store, path.stem)


def _container(zarr: Any, store: Any, stem: str) -> Container:
    import xarray

    try:
        with warnings.catch_warnings(action="ignore"):
            groups = xarray.open_groups(
                store, engine="zarr", cache=False, consolidated=False, **_UNDECODED
            )
    except (KeyError, ValueError, FileNotFoundError):  # xarray wants names for all axes
        groups = {"": _unnamed(zarr.open(store, mode="r"), stem)}
    groups = {name.strip("/"): dataset for name, dataset in groups.items()}
    variables = {
        f"{group}/{name}".lstrip("/"): variable
        for group, dataset in groups.items()
        for name, variable in dataset.variables.items()
    }
    return Container(variables, lambda group: groups[group].attrs if group in groups else {})


def _metadata(folder: Path) -> Iterator[Path]:
    """The files that describe a store. The chunks of its arrays are not listed."""
    found = [folder / name for name in (*_MARKS, ".zattrs") if (folder / name).is_file()]
    yield from found
    is_array = (folder / ".zarray").exists() or any(
        json.loads(each.read_text()).get("node_type") == "array" for each in found if each.suffix
    )
    for inner in sorted(folder.glob("*/")) if found and not is_array else ():
        yield from _metadata(inner)


_open_folder = remembered(
    lambda path: _container(require("zarr", path, "zarr"), path, path.stem), _metadata
)


def _unnamed(root: Any, stem: str) -> Any:
    """One array, or a group of them, as zarr itself saves them."""
    import xarray

    from mpirecon.io.inputs.formats.lazy import lazy_variable

    members = [(stem, root)] if hasattr(root, "shape") else root.members(max_depth=None)
    return xarray.Dataset(
        {
            name: lazy_variable(
                unnamed_dimensions(a.shape), a.shape, a.dtype, a.__getitem__, dict(a.attrs)
            )
            for name, a in members
            if hasattr(a, "shape")
        }
    )


def _is_store(path: Path, start: bytes) -> bool:
    if start.startswith(b"PK") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return not set(_MARKS).isdisjoint(archive.namelist())
    return any((path / name).is_file() for name in _MARKS)


ZARR = Format((), _is_store, _open)
