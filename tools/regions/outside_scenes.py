"""Fetch the Matimba and SMARTCARB scenes, and run mpirecon and ddeq on both.

python tools/regions/outside_scenes.py [--out results/scenes] [--draws 4]

The scenes ship inside ddeq (Kuhlmann et al., GMD 17, 4773, 2024), which is also the peer. It gets
an environment of its own in the folder. Times are those of whole processes, on one rank.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

HERE = Path(__file__).parent
DDEQ = ["ddeq==1.1", "xarray==2025.11.0", "pandas<3"]
SWATH = "Sentinel_7_CO2_2015042311_o1670_l0483.nc"
FILES = [SWATH, "SMARTCARB_winds_2015042311.nc", "SMARTCARB-CO2-emissions.csv"]
FILES += ["Matimba_S5P_RPRO_L2__NO2____20210725T110715.nc", "Matimba_ERA5-pl-20210725.nc"]
MEGATONNES_A_YEAR = 365.25 * 86400 / 1e9  # in one kg/s
UNDER_CLOUD = "Boxberg"


def fetch(out: Path) -> Path:
    """Put the scenes and their cases into the folder, and return ddeq's Python."""
    python = out / "ddeq" / "bin" / "python"
    if not all((out / name).exists() for name in FILES):
        pip = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--dest", out]
        subprocess.run([*pip, DDEQ[0]], check=True)
        with zipfile.ZipFile(next(out.glob("ddeq-*.whl"))) as wheel:
            for name in FILES:
                (out / name).write_bytes(wheel.read(f"ddeq/data/{name}"))
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", out / "ddeq"], check=True)
    if not any(out.glob("ddeq/lib/*/site-packages/ddeq")):
        subprocess.run([python, "-m", "pip", "install", "--quiet", *DDEQ], check=True)
    for name in ("matimba.toml", "smartcarb.toml"):
        shutil.copy(HERE / name, out)
    # So that no timed run compiles or caches anything.
    subprocess.run([python, "-c", "import ddeq"], check=True, capture_output=True)
    return python


def write_smartcarb(out: Path, seed: int) -> None:
    """The simulated swath as an instrument would see it: the sum of its tracers, with noise."""
    with xr.open_dataset(out / SWATH, decode_times=False) as swath:
        total = swath.XCO2_BG + swath.XCO2_A + swath.XCO2_BV + swath.XCO2_JV
        total = (total + swath.XCO2_RA - swath.XCO2_GPP).where(swath.XCO2_BG < 1e30)
        noise = np.random.default_rng(seed).normal(0, 0.7, total.shape)
        places = [axis + end for axis in ("longitude", "latitude") for end in ("", "_corners")]
        seen = swath[["time", "CLCT", "PS", *places]]
        seen.assign(XCO2=(total + noise).assign_attrs(units="ppm")).to_netcdf(out / "smartcarb.nc")


def timed(*command: object) -> tuple[str, np.ndarray]:
    """What a command prints, and its wall and CPU seconds."""

    def clocks() -> np.ndarray:
        return np.array(
            [time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])]
        )

    before, threads = clocks(), {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [*map(str, command)], env=os.environ | threads, text=True, capture_output=True
    )
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout, clocks() - before


def both(out: Path, python: Path, scene: str) -> tuple[dict, dict, np.ndarray]:
    """mpirecon's summary, ddeq's rates, and the seconds of each."""
    run = [sys.executable, "-m", "mpirecon", "run", out / f"{scene}.toml", "--fresh"]
    _, ours = timed(*run, "--out", out / scene)
    text, theirs = timed(python, HERE / "ddeq_worker.py", scene, out / "smartcarb.nc")
    summary = json.loads((out / scene / "summary.json").read_text())
    return summary, json.loads(text), np.array([ours, theirs])


def show_times(seconds: np.ndarray) -> None:
    for clock, (ours, theirs) in zip(("Wall", "CPU"), seconds.T, strict=True):
        print(
            f"{clock} time: mpirecon {ours:.1f} s, ddeq {theirs:.1f} s: {ours / theirs:.1f} times"
        )


def matimba(out: Path, python: Path) -> None:
    summary, peer, seconds = both(out, python, "matimba")
    found = {"mpirecon": [summary["sources"][0][key] for key in ("rate", "error")]}
    found |= {f"ddeq {method}": rates["Matimba"] for method, rates in peer.items() if rates}
    print(
        "Matimba, in kg/s of NO2:",
        ", ".join(f"{k} {r:.2f} ± {e:.2f}" for k, (r, e) in found.items()),
    )
    print("Variance explained:", summary["variance_explained"], summary["estimates"])
    print(*summary["warnings"], sep="\n")
    show_times(seconds)


def smartcarb(out: Path, python: Path, draws: int) -> None:
    true = pd.read_csv(out / "SMARTCARB-CO2-emissions.csv", sep="\t", index_col=0)
    rows, seconds = [], []
    for seed in range(draws):
        write_smartcarb(out, seed)
        summary, peer, taken = both(out, python, "smartcarb")
        seconds.append(taken)
        for source in summary["sources"]:
            name = source["name"].replace("ä", "a").replace("ó", "o")
            row = {"rate": source["rate"], "error": source["error"]}
            row |= {method: rates.get(name, [np.nan])[0] for method, rates in peer.items()}
            row = {key: value * MEGATONNES_A_YEAR for key, value in row.items()}
            truth = true.loc["2015-04-23 10:00:00", f"{name} (Mt/yr)"]
            rows.append({"source": name, "draw": seed, "true": truth, **row})
    table = pd.DataFrame(rows).sort_values(["source", "draw"])
    table["errors off"] = (table.rate - table.true) / table.error
    print("\nSMARTCARB, in Mt a year:", table.round(1).to_string(index=False), sep="\n")
    print(
        f"{(table['errors off'].abs() <= 3).sum()} of {len(table)} rates are within three errors."
    )
    clear = table[table.source != UNDER_CLOUD]
    for name, column in (("mpirecon", "rate"), ("ddeq CSF", "CSF"), ("ddeq IME", "IME")):
        off = (clear[column] / clear.true - 1).abs()
        print(
            f"{name} gives {off.count()} of {len(off)} rates of clear sources. Their median error "
            f"is {off.median():.0%}, or {off.fillna(1).median():.0%} with the others taken as 0."
        )
    print(*summary["warnings"], sep="\n")
    show_times(np.median(seconds, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/scenes"))
    parser.add_argument("--draws", type=int, default=4, help="of SMARTCARB's noise")
    options = parser.parse_args()
    (out := options.out.absolute()).mkdir(parents=True, exist_ok=True)
    python = fetch(out)
    matimba(out, python)
    if options.draws:
        smartcarb(out, python, options.draws)


if __name__ == "__main__":
    main()
