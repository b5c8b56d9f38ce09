"""Write the NetCDF files of the `harbour` example, which the tutorial takes for a user's own."""

from pathlib import Path

import numpy as np
import xarray

import mpirecon

FOLDER = Path(__file__).resolve().parents[1] / "mpirecon/examples/harbour"
SIDES, NOISE = (12.0, 8.0), 0.005
OUTFALLS = {(2.5, 2.0): 2.0, (6.0, 5.5): 0.7, (9.5, 3.0): 1.2}
SINCE = {"units": "hours since 2024-05-01"}


def places(shape):
    cells = zip("xy", SIDES, shape, strict=True)
    return {a: (a, np.arange(n) * side / n, {"units": "km"}) for a, side, n in cells}


def save(fields, times, shape, name):
    variables = {key: (("time", "x", "y"), values.astype("f4")) for key, values in fields.items()}
    data = xarray.Dataset(variables, {"time": ("time", times, SINCE), **places(shape)})
    data.transpose("time", "y", "x").to_netcdf(FOLDER / name, engine="scipy")


def write_current():
    """A tide across a row of eddies, in m/s."""
    times, shape = np.arange(0, 48.1, 0.5), (12, 8)
    t, a, b = np.ix_(times, *(np.arange(n) * 2 * np.pi / n for n in shape))
    tide = np.sin(2 * np.pi * t / 12.42)
    u, v = 0.1 * tide + 0.15 * np.sin(a) * np.cos(b), -0.1 * np.cos(a) * np.sin(b) + 0.03 * tide
    save({"u": u, "v": v}, times, shape, "current.nc")


def write_dye():
    patterns = [{"center": list(center), "width": 0.3} for center in OUTFALLS]
    model = {"grid": [144, 96], "box": SIDES, "diffusivity": 0.05, "decay": 0.05}
    truth = mpirecon.simulate(
        {
            "model": {"equation": "transport", **model},
            "velocity": {"file": FOLDER / "current.nc", "variables": ["u", "v"], "factor": 3.6},
            "observations": {"modes": 8, "noise": NOISE},
            "truth": {"amplitudes": list(OUTFALLS.values()), "patterns": patterns},
            "time": {"end": 48.0, "step": 0.025},
            "output": {"observations_every": 0.25},
        }
    )
    seen = xarray.load_dataset(truth.folder / "observations.h5", engine="h5netcdf")
    save({"dye": seen.state.values}, seen.time.values, seen.state.shape[1:], "dye.nc")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    write_current()
    write_dye()
