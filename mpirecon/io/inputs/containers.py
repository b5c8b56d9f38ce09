"""HDF5, NetCDF-3 and NumPy files, told apart by content, as named arrays that are read lazily."""

import struct
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpirecon.errors import BadInput

LARGEST_COMPRESSED = 2**28
_MAGIC = {b"\x93NUM": "npy", b"PK\x03\x04": "npz", b"CDF": "netcdf3"}
_FAULTS = (OSError, ValueError, TypeError, LookupError, RuntimeError, EOFError, zipfile.BadZipFile)


def kind_of(path: Path) -> str | None:
    """The format of a file."""
    with path.open("rb") as file:
        start = file.read(4)
    kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), None)
    return kind or ("hdf5" if h5py.is_hdf5(path) else None)


@contextmanager
def opened(path: Path) -> Iterator[Mapping[str, Any]]:
    """A file as named arrays."""
    try:
        match kind_of(path):
            case "hdf5":
                # Without a lock, since file systems of clusters often have none.
                with h5py.File(path, "r", locking=False) as file:
                    yield file
            case "netcdf3":
                with _netcdf3(path) as variables:
                    yield variables
            case "npy":
                yield {path.stem.rstrip("0123456789_-.") or "values": np.load(path, mmap_mode="r")}
            case "npz":
                yield _npz(path)
            case _:
                raise ValueError("its format is not known")
    except _FAULTS as error:
        cause = " ".join(str(error).split())[:200]
        raise BadInput(
            f"Cannot read {path}: {cause}. Give a whole NetCDF, HDF5, .npy or .npz file."
        ) from None


@contextmanager
def _netcdf3(path: Path) -> Iterator[Mapping[str, Any]]:
    from scipy.io import netcdf_file

    with path.open("rb") as raw:
        if raw.read(4) == b"CDF\x05":
            raise BadInput(f"{path} is in the CDF-5 format. Convert it with `nccopy -k nc4`.")
    file = netcdf_file(path, mmap=True)
    try:
        yield file.variables
    finally:
        with warnings.catch_warnings(action="ignore"):  # the map goes with its last reader
            file.close()


def _npz(path: Path) -> dict[str, Any]:
    """NumPy would load each array whole, so those that are not compressed are mapped."""
    arrays: dict[str, Any] = {}
    with zipfile.ZipFile(path) as archive, path.open("rb") as raw:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            if member.compress_type == zipfile.ZIP_STORED and member.file_size > 2**16:
                raw.seek(member.header_offset + 26)
                raw.seek(sum(struct.unpack("<HH", raw.read(4))), 1)
                arrays[name] = _mapped(path, raw)
            elif member.file_size <= LARGEST_COMPRESSED:
                with archive.open(member) as file:
                    arrays[name] = np.lib.format.read_array(file)
            else:
                raise BadInput(
                    f"{name!r} in {path} is compressed, so it would be read whole, and is over the "
                    f"limit of {LARGEST_COMPRESSED >> 20} MiB. Save it with numpy.savez."
                )
    return arrays


def _mapped(path: Path, raw: Any) -> np.ndarray:
    formats = np.lib.format
    is_first = formats.read_magic(raw) == (1, 0)
    header = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
    shape, is_fortran, dtype = header(raw)
    if dtype.hasobject:
        raise ValueError("it holds Python objects")
    return np.memmap(path, dtype, "r", raw.tell(), shape, "F" if is_fortran else "C")
