"""The layout of our HDF5 files: named dimensions, as xarray and NetCDF tools expect them."""

import ctypes
import errno
import io
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import ArrayLike

from mpirecon import __version__
from mpirecon.io.outputs.files import FORMAT_VERSION
from mpirecon.numerics.box import Box


class Variable(NamedTuple):
    """A dataset, with the name of each of its dimensions."""

    dimensions: tuple[str, ...]
    values: ArrayLike | None = None  # None: only make room, for others to fill


def create_file(
    path: Path,
    box: Box,
    coordinates: Mapping[str, ArrayLike],
    variables: Mapping[str, Variable],
    attributes: Mapping[str, object],
) -> None:
    """Write everything but the large arrays, from one process.

    Metadata is thus never written through MPI, where it must be the same on all ranks and cannot
    hold the variable-length references of dimension scales.
    """
    with new_file(path, box, attributes) as file:
        for name, points in coordinates.items():
            file.create_dataset(name, data=points).make_scale(name)
        for name, (dimensions, values) in variables.items():
            if values is None:
                dataset = make_room(file, name, tuple(len(file[axis]) for axis in dimensions))
            else:
                dataset = file.create_dataset(name, data=values)
            for axis, dimension in zip(dataset.dims, dimensions, strict=True):
                axis.attach_scale(file[dimension])


@contextmanager
def new_file(
    path: Path, box: Box, attributes: Mapping[str, object], libver: tuple[str, str] | None = None
) -> Iterator[h5py.File]:
    """A file with the attributes that all of ours have."""
    with _DelayedFailure(path, "w+") as raw:
        with h5py.File(raw, "w", track_order=True, libver=libver) as file:
            file.attrs.update(
                format_version=FORMAT_VERSION,
                mpirecon_version=__version__,
                box=box.sides,
                origin=box.origin,
                **attributes,
            )
            yield file
        if raw.failure:
            raise raw.failure
        _reserve_space(path, raw.fileno())


def make_room(file: h5py.File, name: str, shape: tuple[int, ...]) -> h5py.Dataset:
    """A dataset that has its place already, so that filling it changes no metadata."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    return file.create_dataset(name, shape, np.float64, dcpl=properties)


def _reserve_space(path: Path, descriptor: int) -> None:
    """Meet a full disk now, and not while the large arrays are filled."""
    status = os.fstat(descriptor)
    try:
        _fallocate(descriptor, status.st_size)
    except OSError as error:
        if error.errno not in (errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL):
            raise
        disk = shutil.disk_usage(path)  # one that does not know its size says 0
        if disk.total and disk.free < status.st_size - 512 * status.st_blocks:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from None


def _fallocate(descriptor: int, size: int) -> None:
    """Linux's own call. Where that is unsupported, `posix_fallocate` would write to every block."""
    library = ctypes.CDLL(None, use_errno=True)
    if not hasattr(library, "fallocate64"):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))
    while library.fallocate64(descriptor, 0, ctypes.c_int64(0), ctypes.c_int64(size)):
        if (number := ctypes.get_errno()) != errno.EINTR:
            raise OSError(number, os.strerror(number))


class _DelayedFailure(io.FileIO):
    """Hides a full disk from HDF5, which crashes on closing a file that it could not write."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(memoryview(data))

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0
