"""Snapshots on disk, described in the same way whichever program wrote them."""

import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from mpirecon.errors import BadInput
from mpirecon.jit import Complex, Integer, Real
from mpirecon.spectral.box import Box

# The most points of a snapshot that are in memory at once, unless one plane has more.
PIECE_POINTS = 2**21


class Frame(NamedTuple):
    time: float
    path: Path
    row: int


@dataclass(frozen=True)
class Layout:
    """What all the files of a series have in common."""

    variables: tuple[str, ...]  # as the user names them
    datasets: tuple[str, ...]  # each (time, [component,] x, y[, z])
    components: int  # of all the datasets together
    shape: tuple[int, ...]
    box: Box
    largest_radius: int  # the largest N that the snapshots hold


@dataclass(frozen=True)
class Series:
    layout: Layout
    frames: list[Frame]  # in order of time

    @property
    def times(self) -> Real:
        return np.array([frame.time for frame in self.frames])

    @property
    def paths(self) -> set[Path]:
        return {frame.path for frame in self.frames}

    @property
    def stamp(self) -> int:
        """A number that changes with the name, size or date of any of the files."""
        found = {str(path): path.stat() for path in sorted(self.paths)}
        marks = [(name, status.st_size, status.st_mtime_ns) for name, status in found.items()]
        return zlib.crc32(ascii(marks).encode())

    def coefficients(self, number: int, analysis: "Analysis") -> Complex:
        """A snapshot's Fourier coefficients, as (component, mode)."""
        frame = self.frames[number]
        with open_hdf5(frame.path) as file:
            datasets = [file[name] for name in self.layout.datasets]
            return analysis(partial(self._read, datasets, frame))

    def _read(self, datasets: Sequence[Any], frame: Frame, rows: slice) -> Real:
        rest = (slice(None),) * (len(self.layout.shape) - 1)
        parts = [dataset[frame.row, ..., rows, *rest] for dataset in datasets]
        piece = np.array(parts, np.float64).reshape(
            self.layout.components, -1, *self.layout.shape[1:]
        )
        if not np.isfinite(piece).all():
            raise BadInput(
                f"The snapshot at t = {frame.time:g} in {frame.path} holds NaN or infinity. "
                "Mend it, or set time.end a few snapshots before it."
            )
        return piece


class Analysis:
    """Fourier coefficients at some wavevectors, of fields that are read a piece at a time."""

    def __init__(self, shape: tuple[int, ...], indices: tuple[Integer, ...]) -> None:
        self._shape = shape
        self._along_x, self._x_position = np.unique(indices[0], return_inverse=True)
        flat = np.ravel_multi_index(indices[1:], shape[1:], mode="wrap")
        others, self._other_position = np.unique(flat, return_inverse=True)
        self._others: tuple[Any, ...] = np.unravel_index(others, shape[1:])

    def __call__(self, read_rows: Callable[[slice], Real]) -> Complex:
        """From (component, some x, y[, z]) to (component, mode)."""
        length, *plane = self._shape
        total = np.zeros((1, 1, 1), np.complex128)
        # Whole FFTs along the other axes, and a running sum along x.
        height = max(1, PIECE_POINTS // math.prod(plane))
        for start in range(0, length, height):
            rows = np.arange(start, min(start + height, length))
            piece = read_rows(slice(start, start + len(rows)))
            spectrum = np.fft.rfftn(piece, axes=range(2, piece.ndim))
            phases = np.exp(-2j * np.pi * (np.outer(self._along_x, rows) % length) / length)
            total = total + phases @ spectrum[:, :, *self._others]
        return total[:, self._x_position, self._other_position] / math.prod(self._shape)


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    try:
        # Without a lock, since file systems of clusters often have none.
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        raise BadInput(
            f"Cannot read {path} as observations: {error}. observations.file must name whole "
            "HDF5 files written by Dedalus 3 or by `mpirecon simulate`."
        ) from None


def box_of(axes: Sequence[Real], path: Path) -> Box:
    """The periodic box on which these coordinates are a uniform grid."""
    sides = []
    for number, points in enumerate(axes):
        spacing = (points[-1] - points[0]) / max(1, len(points) - 1)
        if not (spacing > 0 and np.allclose(np.diff(points), spacing, rtol=1e-6, atol=0)):
            raise BadInput(
                f"Space axis {number + 1} of {path} is not a uniform grid of two or more points. "
                "Write the whole field, with a Fourier basis along every axis."
            )
        sides.append(float(spacing * len(points)))
    return Box(tuple(sides), tuple(float(points[0]) for points in axes))
