"""Pixels from a table, with a row for each: its places are the centres of a regular grid."""

from dataclasses import replace

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.readings.places import rectangles
from mpirecon.io.readings.readings import Readings
from mpirecon.numerics.jit import Real

# How far a centre may be from the grid, as a share of a cell: tables round their numbers.
_ROUNDING = 0.02
# A grid with fewer of its lines in use may be a chance fit to scattered places.
_LEAST_SHARE_OF_LINES = 0.25


def as_pixels(points: Readings, source: str) -> Readings:
    """These readings as means over the cells of their grid. Each time is an image."""
    places = points.places
    steps = [_step(along) for along in places.centers.T]
    is_flat = len(steps) == 2 or np.ptp(places.centers[:, 2]) == 0
    if len(points) and not all(steps[: 2 if is_flat else 3]):
        raise BadInput(
            f"The places in {source} are not on a regular grid, so the size of its pixels is not "
            'known. Give a file of arrays with CF bounds, or take points with kind = "sensors".'
        )
    cells = replace(
        places,
        corners=rectangles(places.centers, np.array(steps)),
        thickness=None if is_flat else np.full(len(places), steps[2]),
    )
    images = np.unique(points.times, return_inverse=True)[1]
    return replace(points, places=cells, sensor_numbers=None, sensor_names=(), image_numbers=images)


def _step(coordinates: Real) -> float:
    """The spacing of the even lines that these lie on, or 0 if there are none."""
    lines = np.unique(coordinates)
    if len(lines) < 2:
        return 0.0
    gaps = np.diff(lines)
    counts = np.round(gaps / gaps[gaps < 1.5 * gaps.min()].mean())
    step = np.ptp(lines) / counts.sum()
    is_even = np.abs(gaps / step - counts).max() <= _ROUNDING
    return float(step) if is_even and len(gaps) >= _LEAST_SHARE_OF_LINES * counts.sum() else 0.0
