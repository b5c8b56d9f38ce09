"""A tracer and a wind that are known everywhere, to be saved in any form and read back.

The box is 96 km by 64 km. Places are given in metres, and times in hours.
"""

import numpy as np
import pytest
import xarray
from helpers import opened

from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.files import open_series
from mpirecon.io.inputs.placement.frame import Frame
from mpirecon.io.inputs.stored import FileRequest

SIDES, SHAPE = (96e3, 64e3), (16, 12)
HOURS = np.arange(12.0)
SINCE = "hours since 2021-01-31 18:00:00"
METRES_A_DEGREE = 6.371e6 * np.pi / 180


def c_at(t, x, y):
    a, b = 2 * np.pi * x / SIDES[0], 2 * np.pi * y / SIDES[1]
    return 3 + np.sin(a + 0.2 * t + 0.3) * np.cos(b - 0.4) + 0.5 * np.cos(2 * a - b + 0.1 * t + 1)


def u_at(t, x, y):
    return 2 * c_at(t, x + 9e3, y + 5e3) - 1


def v_at(t, x, y):
    return 2 - c_at(-t, 20e3 - x, y)


def points(a, first=0, count=None, finer=1):
    """Along an axis, from the cell `first` on."""
    return (first + np.arange(count or finer * SHAPE[a]) / finer) * SIDES[a] / SHAPE[a]


def field(function, x=None, y=None, t=HOURS, **attributes):
    x, y = points(0) if x is None else x, points(1) if y is None else y
    axes = {"time": (t, SINCE), "y": (y, "m"), "x": (x, "m")}
    coordinates = {name: (name, own, {"units": units}) for name, (own, units) in axes.items()}
    values = function(t[:, None, None], x, y[:, None])
    return xarray.DataArray(values, coordinates, list(axes), attrs=attributes)


def tracer(**axes):
    return field(c_at, **axes).to_dataset(name="c")


def wind(**axes):
    pairs = (("u", u_at), ("v", v_at))
    return xarray.Dataset({name: field(own, **axes, units="m s-1") for name, own in pairs})


def with_axis(data, name, values, **attributes):
    return data.assign_coords({name: (name, np.asarray(values), attributes)})


def in_degrees(data, west, south=-0.32):
    """100 km stand for a degree."""
    data = with_axis(data, "x", west + data.x / 1e5, units="degrees_east")
    return with_axis(data, "y", south + data.y / 1e5, units="degrees_north").rename(
        x="lon", y="lat"
    )


def in_units(data, units):
    return data.assign({name: each.assign_attrs(units=units) for name, each in data.items()})


def written(data, path="file.nc", **options):
    data.to_netcdf(path, **{"engine": "netcdf4"} | options)
    return path


def read_tracer(*entries, variables=("c",), unit="hours", **keys):
    return opened(*entries, variables=variables, unit=unit, **keys)


def read_wind(*entries, observed=None, variables=("u", "v"), key="velocity", **keys):
    """In the box of the `observed` series, or else in the tracer's, and with no units converted."""
    box = {"sides": SIDES, "origin": (0.0, 0.0), "frame": Frame(("m", "m", ""), False, True)}
    units = TimeUnits("hours", SINCE.partition(" since ")[2])
    if observed:
        box = {"sides": observed.box.sides, "origin": observed.box.origin, "frame": observed.frame}
        units = observed.time_units
    keys = box | {"has_factor": True} | keys
    return open_series(FileRequest(key, list(map(str, entries)), list(variables), 2, **keys), units)


def values_of(series):
    return series.read(range(len(series.times)), [slice(0, size) for size in series.shape])


def miss(series, *functions, hours=HOURS, corner=None):
    """The largest error of any value, at the place that the series gives it.

    The box's `corner`, by default its origin, is where the functions have x = y = 0.
    """
    assert np.diff(series.times) == pytest.approx(np.diff(hours), abs=1e-6)
    corner, errors = series.box.origin if corner is None else corner, []
    for number, values in enumerate(values_of(series).swapaxes(0, 1)):
        x, y = (
            (axis.points - axis.origin + series.origins[number, a] - corner[a])
            * SIDES[a]
            / axis.side
            for a, axis in enumerate(series.axes)
        )
        exact = functions[number](np.asarray(hours)[:, None, None], x[:, None], y)
        errors.append(np.abs(values - exact).max())
    return max(errors)


def wind_miss(series, **keys):
    assert series.times[0] == keys.get("hours", HOURS)[0]
    return miss(series, u_at, v_at, **{"corner": (0, 0)} | keys)
