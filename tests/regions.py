"""A small open region whose plumes are known exactly, and ways to read a run's rates."""

import numpy as np
import pandas as pd
from helpers import summary

SIDES, WIND, DIFFUSIVITY, DECAY, WIDTH = (12e3, 8e3), (4.0, 1.0), 300.0, 1e-4, 700.0
CENTERS, RATES = [[2500.0, 2500.0], [5000.0, 5000.0]], np.array([0.8, 0.3])


def flat_case(**sections):
    """Its readings are those that `write_readings` saves."""
    case = {
        "model": {
            "equation": "transport",
            "region": {"x": [0, SIDES[0]], "y": [0, SIDES[1]]},
            "diffusivity": DIFFUSIVITY,
            "decay": DECAY,
        },
        "velocity": {"formula": [*map(str, WIND)]},
        "observations": {"kind": "sensors", "file": "readings.csv", "units": "kg/m2"},
        "tail": {"kind": "patterns", "patterns": [{"center": c, "width": WIDTH} for c in CENTERS]},
    }
    for name, keys in sections.items():
        merged = case.get(name, {}) | keys
        case[name] = {key: value for key, value in merged.items() if value is not None}
    return case


def exact_plume(points, center, wind=WIND, width=WIDTH):
    """The steady plume of unit rate at `points` (axis, …), in a space with no bounds.

    It is ∫ exp(−decay τ) N(center + wind τ, width² + 2κτ) dτ, by Gauss's rule.
    """
    nodes, weights = np.polynomial.legendre.leggauss(400)
    ages, weights = (nodes + 1) * 6e3, weights * 6e3
    variance = width**2 + 2 * DIFFUSIVITY * ages
    speeds = [*wind, 0][: len(points)]
    squares = sum(
        (x[..., None] - c - v * ages) ** 2 for x, c, v in zip(points, center, speeds, strict=True)
    )
    density = np.exp(-squares / 2 / variance) / (2 * np.pi * variance) ** (len(points) / 2)
    return density @ (weights * np.exp(-DECAY * ages))


def sites(count=30):
    return np.random.default_rng(1).uniform((0, 0), SIDES, (count, 2)).T


def exact_columns(points, wind=WIND):
    return sum(r * exact_plume(points, c, wind) for r, c in zip(RATES, CENTERS, strict=True))


def write_readings(values=None, points=None, times=(0.0, 600.0), **columns):
    """By default the exact columns at some sites, over a background that changes."""
    points = sites() if points is None else points
    if values is None:
        values = exact_columns(points) + 1e-3 * (1 + np.arange(len(times)))[:, None]
    values = np.broadcast_to(values, (len(times), points.shape[1]))
    time, site = np.indices(values.shape).reshape(2, -1)
    table = {"time": np.array(times)[time], "name": [f"S{n}" for n in site]}
    table |= dict(zip("xyz", points[:, site], strict=False)) | {"value": values.ravel()}
    pd.DataFrame(table | columns).to_csv("readings.csv", index=False)


def rates_and_errors(out="out"):
    return np.array([[each["rate"], each["error"]] for each in summary(out)["sources"]]).T
