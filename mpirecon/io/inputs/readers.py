"""Where the values of a variable are. A reader is small, so that it can be sent to every rank."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from mpirecon.io.inputs.decoding import LARGEST_VALUE, decoded
from mpirecon.io.inputs.formats import opened
from mpirecon.io.inputs.formats.hdf5_arrays import array_of
from mpirecon.numerics.jit import Real

Index = tuple[slice, ...]


class Reader(Protocol):
    """It opens its file for each read, and so holds nothing in between."""

    def read(self, index: Index) -> Real:
        """A new float64 array of a block, with NaN for what is missing."""


@dataclass(frozen=True)
class VariableReader:
    """A variable of any format, decoded by the CF conventions."""

    path: Path
    name: str

    def read(self, index: Index) -> Real:
        with opened(self.path) as container:
            return np.array(decoded(container.variables[self.name])[index].values, np.float64)


@dataclass(frozen=True)
class StackReader:
    """One variable for each snapshot, read as if they were stacked along a first axis."""

    path: Path
    names: Sequence[str]

    def read(self, index: Index) -> Real:
        with opened(self.path) as container:
            variables = (decoded(container.variables[name]) for name in self.names[index[0]])
            return np.array([each[index[1:]].values for each in variables], np.float64)


@dataclass(frozen=True)
class DatasetReader:
    """An HDF5 dataset of a solver that uses no conventions, and so needs no xarray."""

    path: Path
    name: str

    def read(self, index: Index) -> Real:
        with opened(self.path) as container:
            return _as_values(array_of(container.hdf5[self.name])[index])


@dataclass(frozen=True)
class ArrayReader:
    """An array that a script holds."""

    values: np.ndarray

    def read(self, index: Index) -> Real:
        return _as_values(self.values[index])


@dataclass(frozen=True)
class ProjectionReader:
    """The longitudes (`number` 0) or latitudes (1) of a projected grid, as (y, x)."""

    crs: Any  # a pyproj.CRS
    x: Real
    y: Real
    number: int

    def read(self, index: Index) -> Real:
        import pyproj

        crs = self.crs
        sphere = crs.source_crs if crs.is_geographic and crs.is_derived else crs.geodetic_crs
        transformer = pyproj.Transformer.from_crs(crs, sphere, always_xy=True)
        places = transformer.transform(*np.meshgrid(self.x[index[1]], self.y[index[0]]))
        return _as_values(places[self.number])


def _as_values(numbers: Any) -> Real:
    values = np.array(numbers, np.float64)
    values[np.abs(values) > LARGEST_VALUE] = np.nan
    return values
