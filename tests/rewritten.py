"""The snapshots of tests/data, as xarray holds them, to be written again in other forms."""

from functools import cache

import h5py
import numpy as np
import xarray
from helpers import DATA


@cache
def _snapshots(name):
    sets = sorted((DATA / name / "snapshots").glob("*.h5"), key=lambda p: (len(p.name), p.name))
    times, values = [], []
    for path in sets:
        with h5py.File(path) as file:
            times += list(file["scales/sim_time"])
            values += list(file["tasks/c"][:])
    points = np.arange(16) * 2 * np.pi / 16
    coordinates = {"time": np.round(times, 9), "x": points, "y": points}
    return xarray.DataArray(np.array(values), coordinates, name="c")


def tracer(name="plumes-steady", noise=0.0, seed=0):
    """The noise is relative to the last snapshot's standard deviation."""
    field = _snapshots(name).copy()
    field += noise * float(field[-1].std()) * np.random.default_rng(seed).normal(size=field.shape)
    return field


def saved(field, path="c.nc", **options):
    """Returns the setting that makes a case read it."""
    field.to_netcdf(path, **{"engine": "h5netcdf"} | options)
    return f"observations.file={path}"
