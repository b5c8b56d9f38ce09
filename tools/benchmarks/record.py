"""Time and peak memory of a run from a NetCDF file, against the number of its snapshots."""

import time
from pathlib import Path

import numpy as np
import race
import xarray
from large import peak_bytes

SIZE, INTERVAL = 128, 0.05


def measure(count, engine):
    case = race.transport(64, 2, method={"rates": [2, 2]})
    case |= {"observations": {"modes": 8, "file": "c.nc"}, "time": {"step": INTERVAL / 2}}
    case["output"] = {}
    del case["truth"]
    arguments = race.command_line(case, "run")
    path = Path(arguments[1]).with_name("c.nc")
    times, points = np.arange(count) * INTERVAL, np.arange(SIZE) * 2 * np.pi / SIZE
    values = np.sin(times[:, None, None] + points[:, None]) * np.cos(points)
    xarray.DataArray(values, {"t": times, "y": points, "x": points}).to_netcdf(path, engine=engine)
    started = time.perf_counter()
    peak = peak_bytes(arguments, ranks=1)
    print(
        f"{count} snapshots, {path.stat().st_size / 1e6:.0f} MB by {engine}: "
        f"{time.perf_counter() - started:.1f} s, {peak / 1e6:.0f} MB of memory"
    )
    path.unlink()


if __name__ == "__main__":
    for engine in ("scipy", "h5netcdf"):
        for count in (1500, 15_000):
            measure(count, engine)
