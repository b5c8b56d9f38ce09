"""fluidsim's state_phys files, which hold one time each."""

from pathlib import Path

import numpy as np

from mpirecon.io.inputs.dates import FileTimes
from mpirecon.io.inputs.formats.format import Container
from mpirecon.io.inputs.readers import DatasetReader
from mpirecon.io.inputs.stored import Dimension, Stored
from mpirecon.numerics.box import AXES

_GRID = "info_simul/params/oper"


def names(container: Container) -> list[str] | None:
    """The fields of a state file, or None for another file."""
    file = container.hdf5
    if not (file and "state_phys" in file and _GRID in file):
        return None
    return [name for name, dataset in file["state_phys"].items() if dataset.ndim > 1]


def describe(container: Container, path: Path, name: str) -> Stored:
    """A field is stored as ([z,] y, x), with no coordinates."""
    state, grid = container.hdf5["state_phys"], container.hdf5[_GRID].attrs
    dataset = state[name]
    space = tuple(
        Dimension(axis, size, axis, np.zeros(1), side=float(np.ravel(grid[f"L{axis}"])[0]))
        for axis, size in zip(AXES[: dataset.ndim][::-1], dataset.shape, strict=True)
    )
    time = FileTimes(np.ravel(state.attrs["time"]))
    return Stored(path, name, DatasetReader(path, dataset.name), space, time, is_from_solver=True)
