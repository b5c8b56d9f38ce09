"""Reader for fluidsim's state_phys files, which hold one time each."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mpirecon.io.inputs.stored import Dimension, Stored
from mpirecon.numerics.box import AXES

_GRID = "info_simul/params/oper"


def names(file: Mapping[str, Any]) -> list[str] | None:
    """The variables that a file in this layout offers."""
    if not ("state_phys" in file and _GRID in file):
        return None
    return [name for name, dataset in file["state_phys"].items() if dataset.ndim > 1]


def describe(file: Mapping[str, Any], path: Path, name: str) -> Stored:
    """Where and how one variable is stored."""
    dataset, grid = file["state_phys"][name], file[_GRID].attrs
    space = tuple(
        Dimension(axis, size, axis, np.zeros(1), side=float(np.ravel(grid[f"L{axis}"])[0]))
        for axis, size in zip(AXES[: dataset.ndim][::-1], dataset.shape, strict=True)
    )
    time = Dimension("time", 1, "t", np.ravel(file["state_phys"].attrs["time"]))
    return Stored(path, name, dataset.name, space, instant=time)
