"""How often the errors cover the true rates, in twins whose wind is off by velocity.error.

python tools/regions/wind_twins.py [--seeds 50] [--first 0] [--layers 1] [--trusting]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scenes_of_puffs import ERROR, Scene, scene

import mpirecon


def case_of(twin: Scene, folder: Path, wind_error: float | None) -> dict:
    """What a user would know of the scene. The given wind is written to the folder."""
    u, v = twin.wind.T
    pd.DataFrame({"time": twin.wind_times, "u": u, "v": v}).to_csv(folder / "wind.csv", index=False)
    x, y = twin.places.T
    if twin.kind == "pixels":
        axes = {"time": twin.times, "x": np.unique(x), "y": np.unique(y)}
        data = xr.DataArray(twin.values.reshape([*map(len, axes.values())]), axes, name="column")
    else:
        time, site = np.indices(twin.values.shape).reshape(2, -1)
        columns = {"time": twin.times[time], "name": [f"S{n}" for n in site], "x": x[site]}
        data = pd.DataFrame(columns | {"y": y[site], "column": twin.values.ravel()})
    return {
        "model": {
            "equation": "transport",
            "region": {"x": [0, twin.size], "y": [0, twin.size]},
            "diffusivity": twin.diffusivity,
            "decay": twin.decay,
        },
        "velocity": {"file": folder / "wind.csv", "error": wind_error},
        "observations": {"kind": twin.kind, "file": data, "units": "kg/m2", "error": twin.noise},
        "tail": {
            "kind": "patterns",
            "patterns": [{"center": center, "width": twin.width} for center in twin.centers],
        },
    }


def solved(twin: Scene, wind_error: float | None = ERROR) -> tuple[np.ndarray, np.ndarray, list]:
    """The rates, their errors and the run's warnings."""
    with tempfile.TemporaryDirectory() as folder:
        result = mpirecon.reconstruct(case_of(twin, Path(folder), wind_error), quiet=True)
    rates, errors = np.array([[s["rate"], s["error"]] for s in result.summary["sources"]]).T
    return rates, errors, result.warnings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--every", type=int, default=1, help="2 gives one kind of scene alone")
    parser.add_argument("--layers", type=int, default=1, help="each with a wind of its own")
    parser.add_argument("--trusting", action="store_true", help="leave out velocity.error")
    options, rows = parser.parse_args(), []
    for seed in range(options.first, options.first + options.seeds * options.every, options.every):
        twin = scene(seed, options.layers)
        rates, errors, warnings = solved(twin, None if options.trusting else ERROR)
        off, deviations = rates / twin.rates - 1, (rates - twin.rates) / errors
        print(seed, twin.kind, off.round(3), deviations.round(1), len(warnings), flush=True)
        rows += [(twin.kind, *pair, bool(warnings)) for pair in zip(off, deviations, strict=True)]
    table = pd.DataFrame(rows, columns=["kind", "off", "deviations", "warned"])
    for kind, some in [*table.groupby("kind"), ("all", table)]:
        sizes = some.deviations.abs()
        print(
            f"{kind}: of {len(some)} rates, {(sizes < 2).mean():.0%} are within two errors and "
            f"{(sizes < 3).mean():.0%} within three. The median is {some.off.abs().median():.1%} "
            f"off, and {((sizes > 3) & ~some.warned).sum()} are past three errors with no warning."
        )


if __name__ == "__main__":
    main()
