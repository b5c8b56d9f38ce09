"""The time and the peak memory of whole runs on 100,000 readings and on a million."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

# Sources of one wave each in a uniform flow, whose tracer is known exactly.
WAVES, STRENGTHS = np.array([[1, 0], [1, 2], [-3, 1]]), np.array([1.5, -0.5, 1.0])
FLOW, DIFFUSIVITY, DECAY, HOURS, NOISE = np.array([0.7, -0.2]), 0.1, 0.3, 10.0, 0.05
SIDE = 2 * np.pi


def noisy_tracer(t: np.ndarray, x: np.ndarray, y: np.ndarray, cell: float = 0.0) -> np.ndarray:
    rates = DECAY + DIFFUSIVITY * (WAVES**2).sum(axis=1) + 1j * WAVES @ FLOW
    values = sum(
        (strength * np.exp(1j * (k[0] * x + k[1] * y)) * (1 - np.exp(-rate * t)) / rate).real
        * np.sinc(k * cell / SIDE).prod()
        for strength, k, rate in zip(STRENGTHS, WAVES, rates, strict=True)
    )
    return values + NOISE * np.random.default_rng(1).standard_normal(values.shape)


def stations(count: int, folder: Path) -> dict:
    """100 fixed sensors on one clock, as a long table."""
    places = np.random.default_rng(0).uniform(0, SIDE, (100, 2)).round(4)
    names = np.array([f"S{number}" for number in range(100)])
    sites = pd.DataFrame({"name": names, "x": places[:, 0], "y": places[:, 1]})
    sites.to_csv(folder / "sites.csv", index=False)
    step, sensor = np.divmod(np.arange(count), 100)
    t = (step * HOURS * 100 / count).round(6)
    values = noisy_tracer(t, *places[sensor].T).round(5)
    table = pd.DataFrame({"time": t, "name": names[sensor], "c": values})
    table.to_csv(folder / "readings.csv", index=False)
    return {"kind": "sensors", "file": "readings.csv", "sites": "sites.csv"}


def vehicles(count: int, folder: Path) -> dict:
    """100 moving sensors, as a long table in which every row has its own date and place."""
    milliseconds, sensor = np.arange(count) * round(HOURS * 3.6e6 / count), np.arange(count) % 100
    t = milliseconds / 3.6e6
    x, y = ((sensor * a + t * np.cos(sensor * b)).round(5) % SIDE for a, b in ((1.1, 1), (2.7, 2)))
    dates = np.datetime_as_string(np.datetime64("2024-03-04", "ms") + milliseconds, timezone="UTC")
    table = {"time": dates, "name": sensor, "x": x, "y": y, "c": noisy_tracer(t, x, y)}
    pd.DataFrame(table).to_csv(folder / "readings.csv", index=False, float_format="%.5f")
    return {"kind": "sensors", "file": "readings.csv"}


def swaths(count: int, folder: Path) -> dict:
    """Ten images with 2D coordinates, each turned by another angle, so that no cell recurs."""
    size = round(np.sqrt(count / 10))
    along = (np.arange(size) + 0.5) / size * 4 - 2
    a, b = np.meshgrid(along, along)
    for number, t in enumerate(np.linspace(0, HOURS, 10)):
        cos, sin = np.cos(0.1 + number), np.sin(0.1 + number)
        x, y = np.pi + cos * a - sin * b, np.pi + sin * a + cos * b
        arrays = {"x": x, "y": y, "c": noisy_tracer(t, x, y, 4 / size)}
        image = xr.Dataset({name: (("row", "column"), each) for name, each in arrays.items()})
        image.assign_coords(time=t).to_netcdf(folder / f"image-{number}.nc")
    return {"kind": "pixels", "file": "image-*.nc", "variable": "c"}


FORMS = {form.__name__: form for form in (stations, vehicles, swaths)}


def write_case(form: str, count: int, folder: Path) -> None:
    patterns = [{"formula": f"cos({kx}*x + {ky}*y)"} for kx, ky in WAVES]
    model = {"equation": "transport", "grid": [64, 64], "diffusivity": DIFFUSIVITY, "decay": DECAY}
    case = {
        "model": model,
        "velocity": {"formula": [str(speed) for speed in FLOW]},
        "observations": FORMS[form](count, folder),
        "tail": {"kind": "patterns", "patterns": patterns},
        "time": {"unit": "hours"},
    }
    (folder / "case.toml").write_text(tomli_w.dumps(case))


def measure(form: str, count: int) -> tuple[float, str]:
    """The processor time of one run with its report, and a line about it."""
    with tempfile.TemporaryDirectory() as folder:
        # In a process of its own, since a child's peak memory starts from its parent's.
        subprocess.run([sys.executable, __file__, "--write", form, str(count), folder], check=True)
        command = [sys.executable, "-m", "mpirecon", "run", "case.toml", "--out", "out"]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"The run on {count:,} readings of {form} failed.")
        used = json.loads(Path(folder, "out/summary.json").read_text())["readings"]["used"]
        with h5py.File(Path(folder, "out/result.h5")) as file:
            misses = np.abs(file["amplitudes"][-1] - STRENGTHS)
            worst = (misses / file["amplitude_errors"][-1]).max()
    seconds = usage.ru_utime + usage.ru_stime
    return seconds, (
        f"{form}, {used:,} readings: {seconds:.1f} s, {usage.ru_maxrss / 1024:.0f} MiB; strengths "
        f"within {misses.max():.1e}, or {worst:.1f} standard errors"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/benchmark readings", description=__doc__)
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    parser.add_argument("--write", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        form, count, folder = options.write
        write_case(form, int(count), Path(folder))
        return
    for form in options.forms:
        (few, first), (many, second) = (measure(form, count) for count in (10**5, 10**6))
        print(first, f"{second}; {many / few:.1f} times the cost", sep="\n", flush=True)


if __name__ == "__main__":
    main()
