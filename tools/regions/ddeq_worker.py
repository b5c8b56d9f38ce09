"""ddeq's two methods on one scene, with its own defaults. It runs in ddeq's environment.

python ddeq_worker.py matimba | smartcarb FILE. It prints rates in kg/s as one line of JSON.
"""

import contextlib
import json
import sys
import warnings
from pathlib import Path

import cartopy.crs
import ddeq
import numpy as np
import pandas as pd
import xarray as xr

DATA = Path(ddeq.DATA_PATH)


def smartcarb(path):
    """The same noisy CO2 that mpirecon gets, and no NO2."""
    given = xr.open_dataset(path, decode_times=False)
    names = {"longitude": "lon", "latitude": "lat", "XCO2": "CO2", "PS": "psurf"}
    names |= {"longitude_corners": "lonc", "latitude_corners": "latc"}
    data = given.rename(names).drop_vars("time").load()
    data["CO2"] = data.CO2.where(data.CLCT < 0.01).assign_attrs(units="ppm", noise_level=0.7)
    data["CO2_std"] = xr.full_like(data.CO2, 0.7)
    data["time"] = data.attrs["time"] = time = pd.Timestamp("2015-04-23 11:00")
    sources = ddeq.sources.read_smartcarb()
    winds = ddeq.wind.read_smartcarb(time, sources.lon, sources.lat, radius=0.05, data_path=DATA)
    return data, winds, sources, "CO2", cartopy.crs.UTM(33), 0.2**2


def matimba():
    """With the wind that mpirecon takes: the sixth level is 875 hPa."""
    data = xr.open_dataset(DATA / "Matimba_S5P_RPRO_L2__NO2____20210725T110715.nc").load()
    data["NO2"].attrs["noise_level"] = float(data.NO2_std.mean())
    sources = ddeq.misc.read_point_sources().sel(source=["Matimba"])
    files = (DATA / f"Matimba_ERA5-{kind}-20210725.nc" for kind in ("sl", "pl"))
    winds = ddeq.era5.read(
        *files, "levels", levels=[5], level_units="index", times=data.time, sources=sources
    )
    return data, winds, sources, "NO2", cartopy.crs.UTM(35, southern_hemisphere=True), 0.0


def rates(data, winds, sources, gas, crs, systematic_variance):
    """By method and source: the rate and its error."""
    data = ddeq.dplume.detect_plumes(
        data, sources, gas, f"{gas}_std", systematic_variance, filter_size=1, crs=crs
    )
    data = data.isel(source=data.detected_plume.any(data[gas].dims).values)
    data = ddeq.curves.fit_to_detections(data)
    data = ddeq.curves.compute_plume_areas(ddeq.curves.compute_natural_coords(data))
    data = ddeq.emissions.compute_plume_signal(ddeq.background.estimate(data, gas), gas)
    for variable in (gas, f"{gas}_minus_estimated_background"):
        ddeq.emissions.convert_units(data, gas, variable)
    spacing = 12e3 if gas == "NO2" else None  # to fit the decay, it needs several cross sections
    results = {
        "CSF": ddeq.csf.estimate_emissions(data, winds, sources, gas, dx=spacing, crs=crs),
        "IME": ddeq.ime.estimate_emissions(data, winds, sources, gas),
    }
    return {method: dict(_of_sources(each, gas)) for method, each in results.items()}


def _of_sources(result, gas):
    for name in [] if result is None else result.source.values:
        own = result.sel(source=name)
        pair = [float(own[f"{gas}_emissions{suffix}"].squeeze()) for suffix in ("", "_precision")]
        if np.isfinite(pair[0]):
            yield str(name), pair


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with contextlib.redirect_stdout(sys.stderr):
        found = rates(*(matimba() if sys.argv[1] == "matimba" else smartcarb(sys.argv[2])))
    print(json.dumps(found))
