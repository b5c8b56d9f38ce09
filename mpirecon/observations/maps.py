"""One steady field from a user's file, such as the map of a source, on any uniform grid."""

import math
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mpirecon.errors import BadInput, suggest
from mpirecon.jit import Complex, Real
from mpirecon.observations.series import Analysis
from mpirecon.spectral.box import AXES
from mpirecon.spectral.grid import Grid

if TYPE_CHECKING:
    from xarray import DataArray

_AXIS_NAMES = {"lon": "x", "longitude": "x", "lat": "y", "latitude": "y", **{a: a for a in AXES}}
# Coordinates are often stored in single precision.
_TOLERANCE = 1e-4


class Map:
    """It does not communicate. `notes` say what had to be assumed."""

    def __init__(self, key: str, path: Path, variable: str | None, axes: Sequence[str] | None):
        self._key, self._path, self._variable, self._axes = key, path, variable, axes
        self.notes: list[str] = []

    def coefficients(self, grid: Grid) -> Complex:
        """This rank's part of its Fourier series; zero beyond the modes that the file holds."""
        with self._opened() as field:
            field = self._in_order(field.squeeze(drop=True), grid.ndim)
            shift = np.zeros(grid.spectral_shape)
            for axis in range(grid.ndim):
                field, first = self._over_one_period(field, axis, grid)
                shift = shift + grid.k[axis] * (first - grid.box.origin[axis])
            indices = np.broadcast_arrays(*grid.indices)
            is_held = np.all([2 * abs(i) < n for i, n in zip(indices, field.shape, strict=True)], 0)
            out = grid.spectral()
            if is_held.any():
                wanted = tuple(index[is_held] for index in indices)
                out[is_held] = Analysis(field.shape, wanted)(partial(self._rows, field))[0]
        return np.asarray(out * np.exp(-1j * shift))

    def _refusal(self, text: str) -> BadInput:
        return BadInput(f"{self._key}: {self._path} {text}")

    @contextmanager
    def _opened(self) -> Iterator["DataArray"]:
        import xarray

        try:
            with self._path.open("rb") as file:
                magic = file.read(4)
            if magic == b"\x93NUM":
                yield xarray.DataArray(np.load(self._path, mmap_mode="r"))
            elif magic.startswith(b"PK"):
                with np.load(self._path) as arrays:
                    yield xarray.DataArray(arrays[self._choose(list(arrays))])
            else:
                group = (self._variable or "").rpartition("/")[0]
                how = {"engine": "h5netcdf", "phony_dims": "sort", "group": group or None}
                how = {"engine": "scipy"} if magic.startswith(b"CDF") else how
                with xarray.open_dataset(self._path, decode_times=False, **how) as data:  # type: ignore[arg-type]
                    names = [str(n) for n, each in data.data_vars.items() if each.ndim > 1]
                    yield data[self._choose(names)]
        except (OSError, ValueError, TypeError, zipfile.BadZipFile) as error:
            cause = " ".join(str(error).split())[:200]
            raise self._refusal(
                f"cannot be read: {cause}. Give NetCDF, HDF5, .npy or .npz."
            ) from None

    def _choose(self, names: list[str]) -> str:
        name = (self._variable or "").rpartition("/")[2]
        if name in names or (len(names) == 1 and not name):
            return name or names[0]
        fault = f"has no field {name!r}" if name else f"has {len(names)} fields. Set its variable"
        raise self._refusal(f"{fault}. {suggest(name, names) if names else ''}".strip())

    def _in_order(self, field: "DataArray", ndim: int) -> "DataArray":
        names, space = [str(name) for name in field.dims], list(AXES[:ndim])
        if field.ndim != ndim or field.dtype.kind not in "biuf":
            raise self._refusal(
                f"holds {field.dtype} of shape {field.shape}. Give real numbers on {ndim} axes."
            )
        axes = list(self._axes or [_AXIS_NAMES.get(name.lower(), name) for name in names])
        if not self._axes and all(name.startswith(("dim_", "phony_dim")) for name in names):
            axes = space
            self.notes.append(f"{self._path} names no axes, and is read as ({', '.join(space)}).")
        if sorted(axes) != space:
            raise self._refusal(
                f"has the axes ({', '.join(names)}). Name them, as in axes = {space[::-1]}."
            )
        return field.transpose(*(names[axes.index(axis)] for axis in space))

    def _over_one_period(
        self, field: "DataArray", axis: int, grid: Grid
    ) -> tuple["DataArray", float]:
        """Ascending along this axis and without a repeated end, with its first coordinate."""
        name, side = field.dims[axis], grid.box.sides[axis]
        if name not in field.coords:
            return field, grid.box.origin[axis]
        if field[name][0] > field[name][-1]:
            field = field.isel({name: slice(None, None, -1)})
        points = field[name].to_numpy().astype(float)
        if math.isclose(points[-1] - points[0], side, rel_tol=_TOLERANCE / len(points) + 1e-6):
            field, points = field.isel({name: slice(-1)}), points[:-1]
        uniform = points[0] + np.arange(len(points)) * (side / len(points))
        if not np.abs(points - uniform).max() <= _TOLERANCE * side:
            raise self._refusal(
                f"has {name} from {points[0]:g} to {points[-1]:g}, which is not a uniform grid "
                f"over the box's side of {side:g}. Give a map of the whole box, in its units."
            )
        return field, float(points[0])

    def _rows(self, field: "DataArray", rows: slice) -> Real:
        values = field[rows].to_numpy().astype(float)
        if not np.isfinite(values).all():
            raise self._refusal("has missing values. Fill them, with 0 where there is no source.")
        return np.asarray(values[None])
