"""Snapshots that a Python script holds in an array."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.jit import Complex, Real
from mpirecon.observations.series import Analysis, Frame, Layout, Series
from mpirecon.spectral.box import Box
from mpirecon.spectral.observed import largest_radius

_NAME = "observations.values"


class Snapshots(NamedTuple):
    times: Real
    values: Real  # (time, [component,] x, y[, z])
    checksum: int


@dataclass(frozen=True)
class ArraySeries(Series):
    snapshots: Snapshots

    @property
    def paths(self) -> set[Path]:
        return set()

    @property
    def stamp(self) -> int:
        return self.snapshots.checksum

    def coefficients(self, number: int, analysis: Analysis) -> Complex:
        return analysis(partial(self._read, [self.snapshots.values], self.frames[number]))


def series_of(snapshots: Snapshots, ndim: int, sides: list[float] | None) -> ArraySeries:
    times, values, _ = snapshots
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
    box, shape = Box(tuple(sides or [2 * math.pi] * ndim), (0.0,) * ndim), values.shape[-ndim:]
    layout = Layout(
        variables=("values",),
        datasets=(),
        components=values[0].size // math.prod(shape),
        shape=shape,
        box=box,
        largest_radius=largest_radius(box, tuple((size - 1) // 2 for size in shape)),
    )
    frames = [Frame(float(t), Path(_NAME), row) for row, t in enumerate(times)]
    return ArraySeries(layout, frames, snapshots)
