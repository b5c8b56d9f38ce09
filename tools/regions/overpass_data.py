"""Write the files of the example `overpass`: an invented swath of NO2, and a wind that is off.

The truth is a sum of puffs, made without the solver. python tools/regions/overpass_data.py
"""

from pathlib import Path

import numpy as np
import xarray as xr
from pyproj import Proj
from scenes_of_puffs import HOUR, columns
from scipy.ndimage import gaussian_filter

FOLDER = Path(__file__).parents[2] / "mpirecon/examples/overpass"
PLANE = Proj(proj="aeqd", lon_0=20.0, lat_0=46.0, ellps="WGS84")
PLACES = np.array([[19.25, 45.70], [19.55, 46.25], [19.95, 45.88]])
RATES, WIDTH, COEFFICIENTS = np.array([1.5, 0.6, 0.9]), 4e3, (1200.0, 0.15 / HOUR)
MOLAR_MASS, NOISE, BEFORE = 0.046, 6e-6, 12 * HOUR
TIME = {"units": "seconds since 2024-05-14 12:30:00"}


class Wind:
    """It bends in space and turns in time. The weather model misses a part of the true one."""

    def given(self, x, y, t):
        angle = 0.35 - 0.55 * np.tanh(x / 60e3) + 0.05 * t / HOUR
        return (5.5 + y / 100e3) * np.exp(1j * angle)

    def true(self, x, y, t):
        return self.given(x, y, t) + 0.3 + 0.9j * np.cos(t / (2.5 * HOUR) + y / 70e3)

    def at(self, points, t):
        """The true wind (point, 2) and its gradient (point, 2, 2)."""
        x, y = points.T
        here = self.true(x, y, t)
        slopes = np.array([self.true(x + 1, y, t) - here, self.true(x, y + 1, t) - here])
        return np.array([here.real, here.imag]).T, np.array([slopes.real, slopes.imag]).transpose(
            2, 0, 1
        )


def swath(random):
    across, along = np.meshgrid(np.arange(-24, 25) * 4.5e3, np.arange(-18, 19) * 5.5e3)
    points = (across + 1j * along) * np.exp(0.2j)
    x, y = points.real, points.imag
    sources = np.column_stack(PLANE(*PLACES.T)), RATES, WIDTH
    seen = np.zeros(1), np.column_stack([x.ravel(), y.ravel()]), 5e3**2 / 12
    plumes = columns(Wind(), sources, COEFFICIENTS, -BEFORE, *seen).reshape(x.shape) / MOLAR_MASS
    background = 3e-5 + 8e-6 * np.sin(x / 90e3 + 1) * np.cos(y / 120e3)
    cloud = gaussian_filter(random.normal(size=x.shape), 2.0)
    cloud = np.clip(0.1 + 0.2 * cloud / cloud.std(), 0, 1)
    no2 = (plumes + background) * np.where(cloud < 0.4, 1, 0.4) + random.normal(0, NOISE, x.shape)
    axes, (lon, lat) = ("scanline", "ground_pixel"), PLANE(x, y, inverse=True)
    return xr.Dataset(
        {
            "no2": (axes, no2, {"units": "mol m-2"}),
            "no2_precision": (axes, np.full(x.shape, NOISE), {"units": "mol m-2"}),
            "cloud_fraction": (axes, cloud),
        },
        {
            "lon": (axes, lon, {"units": "degrees_east"}),
            "lat": (axes, lat, {"units": "degrees_north"}),
            "time": ((), 0.0, TIME),
        },
    )


def wind():
    times = np.arange(-BEFORE - HOUR / 2, HOUR, HOUR)
    lons, lats = np.arange(18, 22.1, 0.25), np.arange(47.5, 44.4, -0.25)
    lon, lat = np.meshgrid(lons, lats)
    x, y = PLANE(lon, lat)
    north = np.subtract(PLANE(lon, lat + 1e-4), (x, y))
    values = Wind().given(x, y, times[:, None, None]) * np.exp(1j * np.arctan2(*north))
    axes = ("time", "latitude", "longitude")
    return xr.Dataset(
        {
            "u": (axes, values.real, {"units": "m s-1"}),
            "v": (axes, values.imag, {"units": "m s-1"}),
        },
        {
            "time": ("time", times, TIME),
            "latitude": ("latitude", lats, {"units": "degrees_north"}),
            "longitude": ("longitude", lons, {"units": "degrees_east"}),
        },
    )


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, dataset in {"swath": swath(np.random.default_rng(1)), "wind": wind()}.items():
        single = {
            key: {"dtype": "float32"} for key, each in dataset.variables.items() if each.ndim > 1
        }
        dataset.to_netcdf(FOLDER / f"{name}.nc", format="NETCDF3_CLASSIC", encoding=single)
