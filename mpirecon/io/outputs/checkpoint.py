"""The checkpoint file: global spectral arrays, small arrays, and a header, each with a checksum."""

import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpirecon.errors import Damaged
from mpirecon.io.outputs.files import aside, check_version, publish, writing
from mpirecon.io.outputs.layout import make_room, new_file
from mpirecon.io.outputs.writers import Piece, fill_file, require_on_all_nodes
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Complex, Real
from mpirecon.parallel import agreed, on_root

# The first of HDF5's formats that has checksums on its own metadata.
_HDF5_FORMAT = ("v108", "v108")

Arrays = dict[str, NDArray[Any]]


def write_checkpoint(
    path: Path,
    grid: Grid,
    header: Mapping[str, Any],
    fields: Mapping[str, Complex],
    arrays: Mapping[str, ArrayLike],
) -> None:
    """All ranks write their parts of the fields. The header and arrays are rank 0's."""
    checksums = {
        name: grid.comm.allreduce(_own_checksum(grid, field)) for name, field in fields.items()
    }

    def create() -> None:
        small = {name: np.array(values, order="C") for name, values in arrays.items()}
        sums = {"fields": checksums, "arrays": {name: _crc(a) for name, a in small.items()}}
        text = np.frombuffer(json.dumps({**header, "checksums": sums}).encode(), np.uint8)
        attributes = {"content": "checkpoint", "checksum": _crc(text)}
        with writing(path), new_file(aside(path), grid.box, attributes, _HDF5_FORMAT) as file:
            file["header"] = text
            for name, values in small.items():
                file[f"arrays/{name}"] = values
            for name in fields:
                make_room(file, f"fields/{name}", (*grid.global_modes, 2))

    on_root(grid.comm, create)
    pieces = (
        [Piece(f"fields/{name}", (), grid.spectral_slices, _as_pairs(grid, field))]
        for name, field in fields.items()
    )
    fill_file(grid.comm, aside(path), pieces)
    on_root(grid.comm, lambda: publish(path))


def read_header(path: Path) -> dict[str, Any]:
    """The JSON header, once its format version and checksum are checked."""
    with _opened(path) as file:
        check_version(path, int(file.attrs["format_version"]))
        text = file["header"][...]
        _compare(path, "its header", _crc(text), file.attrs["checksum"])
        return dict(json.loads(text.tobytes()))


def read_arrays(path: Path) -> Arrays:
    """The small arrays by name, once their checksums are checked."""
    arrays = {}
    with _opened(path) as file:
        for name, checksum in read_header(path)["checksums"]["arrays"].items():
            arrays[name] = file[f"arrays/{name}"][...]
            _compare(path, name, _crc(arrays[name]), checksum)
    return arrays


def read_fields(path: Path, grid: Grid, fields: Mapping[str, Complex]) -> None:
    """Every rank fills its part of each field. After a failure they hold rubbish."""
    checksums = on_root(grid.comm, lambda: read_header(path)["checksums"]["fields"])
    found = {}
    require_on_all_nodes(grid.comm, path)  # or a sound file would be taken for damaged
    with agreed(grid.comm), _opened(path) as file:
        for name, field in fields.items():
            stored = field.astype(np.complex128, copy=False)
            file[f"fields/{name}"].read_direct(_as_pairs(grid, stored), grid.spectral_slices)
            found[name] = _own_checksum(grid, stored)
            if stored is not field:
                field[...] = stored
    for name, own in found.items():
        _compare(path, name, grid.comm.allreduce(own), checksums[name])


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise Damaged(f"{path} is damaged: {' '.join(str(error).split())}.") from None


def _compare(path: Path, part: str, found: int, stored: int) -> None:
    if found != stored:
        raise Damaged(f"{path} is damaged: the checksum of {part} is wrong.")


def _as_pairs(grid: Grid, field: Complex) -> Real:
    """A view of a spectral array as reals, of shape (*local modes, 2)."""
    return field.view(field.real.dtype).reshape(*grid.local_modes, 2)


def _crc(values: NDArray[Any]) -> int:
    return zlib.crc32(values.tobytes())


def _own_checksum(grid: Grid, field: Complex) -> int:
    """The sum of each line's CRC-32 in double, started from its number. No rank has half a line."""
    numbers = np.ravel_multi_index(np.mgrid[grid.spectral_slices[:-1]], grid.global_modes[:-1])
    lines = (line.astype(np.complex128, copy=False) for line in field)
    return sum(map(zlib.crc32, lines, numbers.ravel().tolist()))
