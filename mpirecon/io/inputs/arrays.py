"""Snapshots that a Python script holds in an array."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.placement.axes import Axis, PlacedAxis
from mpirecon.io.inputs.placement.placement import Placement
from mpirecon.io.inputs.placement.stencils import Stencil
from mpirecon.io.inputs.readers import ArrayReader
from mpirecon.io.inputs.series import Series
from mpirecon.io.inputs.stored import Dimension, FileRequest, Stored
from mpirecon.io.inputs.track import Track
from mpirecon.numerics.jit import Real

_NAME = "observations.values"


class Snapshots(NamedTuple):
    """The checksum tells a resumed run whether they are the same."""

    times: Real
    values: Real  # (time, [component,] x, y[, z])
    checksum: int


def series_of(snapshots: Snapshots, request: FileRequest) -> Series:
    """They span the box of the request."""
    (times, values, checksum), ndim = snapshots, request.ndim
    if values.ndim - ndim not in (1, 2) or values.dtype.kind not in "iuf" or not values.size:
        raise BadInput(
            f"{_NAME} holds {values.dtype} of shape {values.shape}. Give real numbers, with an "
            f"axis of time, one of components for a velocity, and {ndim} of space."
        )
    is_sound = times.shape == values.shape[:1] and times.dtype.kind in "iuf"
    if not (is_sound and np.isfinite(times).all() and (times[1:] > times[:-1]).all()):
        raise BadInput(
            f"observations.times needs {len(values)} increasing numbers, one a snapshot."
        )
    dimensions = tuple(Dimension("", size) for size in values.shape)
    stored = Stored(Path(_NAME), "values", ArrayReader(values), dimensions)
    numbers = tuple(range(values.ndim))
    field = Field(stored, (0,), numbers[1:-ndim], numbers[-ndim:])
    sides, origin = request.sides or (2 * math.pi,) * ndim, request.origin or (0.0,) * ndim
    times, rows = times.astype(np.float64), np.arange(len(times))
    track = Track([field], times, np.zeros_like(rows), rows, np.ones(1))
    axes = map(Axis, values.shape[-ndim:], sides, origin)
    placed = [PlacedAxis(axis, Stencil.of_points(np.arange(axis.size))) for axis in axes]
    return Series(times, [track], Placement([placed]), checksum=checksum)
