"""NumPy's .npy and .npz files, mapped into memory unless they are compressed."""

import struct
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.formats.format import (
    LARGEST_WHOLE,
    Container,
    Format,
    remembered,
    unnamed_dimensions,
)


def of_arrays(arrays: Mapping[str, np.ndarray], has_two_orders: bool = False) -> Container:
    """The container of arrays that have no attributes, and no names for their axes."""
    from mpirecon.io.inputs.formats.lazy import lazy_variable

    variables = {
        name: lazy_variable(unnamed_dimensions(a.shape), a.shape, a.dtype, a.__getitem__)
        for name, a in arrays.items()
    }
    return Container(variables, has_two_orders=has_two_orders)


@contextmanager
def _open_npy(path: Path) -> Iterator[Container]:
    yield of_arrays({path.stem.rstrip("0123456789_-.") or "values": np.load(path, mmap_mode="r")})


def _load_npz(path: Path) -> Container:
    """NumPy would load each array whole, so those that are not compressed are mapped."""
    arrays: dict[str, Any] = {}
    with zipfile.ZipFile(path) as archive, path.open("rb") as raw:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            if member.compress_type == zipfile.ZIP_STORED and member.file_size > 2**16:
                raw.seek(member.header_offset + 26)
                raw.seek(sum(struct.unpack("<HH", raw.read(4))), 1)
                arrays[name] = _mapped(path, raw)
            elif member.file_size <= LARGEST_WHOLE:
                with archive.open(member) as file:
                    arrays[name] = np.lib.format.read_array(file)
            else:
                raise BadInput(
                    f"{name!r} in {path} is compressed, so it would be read whole, and is over the "
                    f"limit of {LARGEST_WHOLE >> 20} MiB. Save it with numpy.savez."
                )
    return of_arrays(arrays)


def _mapped(path: Path, raw: Any) -> np.ndarray:
    formats = np.lib.format
    is_first = formats.read_magic(raw) == (1, 0)
    header = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
    shape, is_fortran, dtype = header(raw)
    if dtype.hasobject:
        raise ValueError("it holds Python objects")
    return np.memmap(path, dtype, "r", raw.tell(), shape, "F" if is_fortran else "C")


_open_compressed = remembered(_load_npz)


@contextmanager
def _open_npz(path: Path) -> Iterator[Container]:
    """A map is not kept, since the pages that were read would stay in memory with it."""
    with zipfile.ZipFile(path) as archive:
        is_compressed = any(member.compress_type for member in archive.infolist())
    if is_compressed:
        with _open_compressed(path) as container:
            yield container
    else:
        yield _load_npz(path)


NPY = Format((".npy",), lambda path, start: start.startswith(b"\x93NUM"), _open_npy)
NPZ = Format((".npz",), lambda path, start: start.startswith(b"PK") and _is_npz(path), _open_npz)


def _is_npz(path: Path) -> bool:
    """Spreadsheets are zip archives too. A damaged archive is left for `open` to describe."""
    if not zipfile.is_zipfile(path):
        return path.suffix == ".npz"
    with zipfile.ZipFile(path) as archive:
        return all(name.endswith(".npy") for name in archive.namelist())
