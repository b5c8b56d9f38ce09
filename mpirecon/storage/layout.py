"""The layout of our HDF5 files: named dimensions, as xarray and NetCDF tools expect them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import ArrayLike

from mpirecon import __version__
from mpirecon.spectral.box import Box
from mpirecon.storage.files import FORMAT_VERSION


class Variable(NamedTuple):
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
    with h5py.File(path, "w", locking=False, track_order=True) as file:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            mpirecon_version=__version__,
            box=box.sides,
            origin=box.origin,
            **attributes,
        )
        for name, points in coordinates.items():
            file.create_dataset(name, data=points).make_scale(name)
        for name, (dimensions, values) in variables.items():
            if values is None:
                shape = tuple(len(file[dimension]) for dimension in dimensions)
                dataset = file.create_dataset(name, shape, np.float64, dcpl=_allocated_now())
            else:
                dataset = file.create_dataset(name, data=values)
            for axis, dimension in zip(dataset.dims, dimensions, strict=True):
                axis.attach_scale(file[dimension])
    if hasattr(os, "posix_fallocate"):
        # Meet a full disk here, where it is an exception, and not inside MPI-IO.
        with path.open("rb+") as raw:
            os.posix_fallocate(raw.fileno(), 0, path.stat().st_size)


def _allocated_now() -> h5py.h5p.PropDCID:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    return properties
