"""What every file format offers: named xarray variables, not yet decoded and not yet read."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mpirecon.errors import BadInput

if TYPE_CHECKING:
    import xarray

# The most bytes in an array that its format only lets us read whole.
LARGEST_WHOLE = 2**28


@dataclass(frozen=True)
class Container:
    """An open file. A variable in a group is named by its path, as in "run/c"."""

    variables: Mapping[str, xarray.Variable]
    # The attributes of a group. The root's name is "".
    attributes: Callable[[str], Mapping[str, Any]] = lambda group: {}
    # MATLAB and Julia show an HDF5 array's axes in reverse, so users know two orders.
    has_two_orders: bool = False
    hdf5: Any = None  # the h5py.File, if it is one


class Format(NamedTuple):
    """`recognises` is given a path and the file's first bytes, which for a folder are none."""

    suffixes: tuple[str, ...]  # a file with such a name is refused if damaged, not passed over
    recognises: Callable[[Path, bytes], bool]
    open: Callable[[Path], AbstractContextManager[Container]]


def unnamed_dimensions(shape: Sequence[int]) -> list[str]:
    """Names for axes that have none. Arrays of one shape get the same."""
    return [f"phony_dim_{size}_{list(shape[:a]).count(size)}" for a, size in enumerate(shape)]


def of_netcdf(dataset: xarray.Dataset) -> Container:
    """The container of a NetCDF file that xarray has opened without decoding."""
    variables = {str(name): variable for name, variable in dataset.variables.items()}
    for variable in variables.values():
        variable.encoding["is_netcdf"] = True
    return Container(variables, lambda group: dataset.attrs)


def require(module: str, path: Path, extra: str) -> Any:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError) as error:
        raise BadInput(
            f"Reading {path} needs {module}, which does not load: {error}. Install it with "
            f"`pip install 'mpirecon[{extra}]'`."
        ) from None


def remembered(
    load: Callable[[Path], Container], parts: Callable[[Path], Iterable[Path]] = lambda path: [path]
) -> Callable[[Path], AbstractContextManager[Container]]:
    """An opener that keeps the last few containers, for formats that are slow to open.

    `load` must leave no file open. It is called again once one of the `parts` has changed.
    """
    cached = lru_cache(maxsize=3)(lambda path, *marks: load(path))

    @contextmanager
    def open_file(path: Path) -> Iterator[Container]:
        found = map(Path.stat, parts(path))
        yield cached(path.absolute(), *((s.st_ino, s.st_size, s.st_mtime_ns) for s in found))

    return open_file
