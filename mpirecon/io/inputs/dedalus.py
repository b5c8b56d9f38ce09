"""Reader for the sets that a Dedalus 3 file handler writes."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.stored import Dimension, Stored
from mpirecon.numerics.box import AXES


def names(file: Mapping[str, Any]) -> list[str] | None:
    """The variables that a file in this layout offers."""
    return list(file["tasks"]) if "tasks" in file and "scales/sim_time" in file else None


def describe(file: Mapping[str, Any], path: Path, name: str) -> Stored:
    """Where and how one variable is stored."""
    task, what = file["tasks"][name], f"Task {name!r} in {path}"
    _check(task, what, path)
    space = _space(file, task, what)
    if not space:
        raise BadInput(f"{what} has no coordinates. Use the file just as Dedalus wrote it.")
    components = [Dimension("component", n, "component") for n in task.shape[1 : -len(space)]]
    labels = [each.name for each in space]
    roles = labels if set(labels) <= set(AXES) else AXES
    if components and list(roles) != sorted(roles):
        raise BadInput(
            f"{what} is a vector in the order {labels}. Write a task for each component."
        )
    space = [replace(each, role=role) for each, role in zip(space, roles, strict=False)]
    times = file["scales/sim_time"][: len(task)]
    if len(times) > 1 and (times[-1] <= times[-2] or _ends_unfilled(task, len(times))):
        times = times[:-1]  # the run was interrupted while it wrote this row
    time = Dimension("t", len(times), "t", times)
    return Stored(path, name, task.name, (time, *components, *space), is_in_order=True)


def _space(file: Mapping[str, Any], task: h5py.Dataset, what: str) -> list[Dimension]:
    scales = {axis: each for axis, each in enumerate(task.dims) if axis and len(each)}
    on_grid = np.broadcast_to(task.attrs.get("grid_space", True), len(scales))
    space = []
    for (axis, scale), is_on_grid in zip(scales.items(), on_grid, strict=True):
        name, size = scale.label.removeprefix("" if is_on_grid else "k"), task.shape[axis]
        # Coefficients do not show the box, but a task on the grid beside them does.
        beside = (each for key, each in file["scales"].items() if key.startswith(f"{name}_hash_"))
        grid = scale[0] if is_on_grid else next(beside, None)
        side = None if grid is None else _side(grid[:])
        if (grid is not None and side is None) or not (is_on_grid or _is_fourier(task, axis)):
            raise BadInput(
                f"{what}: {name} is not a uniform grid of two or more points, or its coefficients. "
                "Write the whole field, with a RealFourier basis along every axis."
            )
        first = None if grid is None else grid[:1]
        space.append(Dimension(name, size, "", first, side=side, is_spectral=not is_on_grid))
    return space


def _side(points: np.ndarray) -> float | None:
    spacing = (points[-1] - points[0]) / max(1, len(points) - 1)
    is_uniform = spacing > 0 and np.allclose(np.diff(points), spacing, rtol=1e-6, atol=0)
    return float(spacing * len(points)) if is_uniform else None


def _is_fourier(task: h5py.Dataset, axis: int) -> bool:
    """The second coefficient of a RealFourier basis is that of sin 0, and so is zero."""
    index = [slice(len(task) // 2, len(task) // 2 + 1), *[slice(8)] * (task.ndim - 1)]
    index[axis] = slice(1, 2)
    return task.shape[axis] % 2 == 0 and not task[tuple(index)].any()


def _check(task: h5py.Dataset, what: str, path: Path) -> None:
    if task.dtype.kind != "f":
        raise BadInput(f"{what} holds {task.dtype} numbers. Write a real field.")
    check_sources(task, what, path)


def check_sources(dataset: h5py.Dataset, what: str, path: Path) -> None:
    """HDF5 would return zeros for a missing part of a virtual dataset, without a word."""
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        part = path.parent / source.file_name
        if source.file_name != "." and not _holds(part, source.dset_name):
            raise BadInput(
                f"{what} points into {part}, which is missing or damaged. A parallel run keeps "
                "its data in per-rank files: copy their folder too."
            )


def _open_part(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:  # HDF5 has opened it for the virtual dataset, and wants the same flags
        return h5py.File(path, "r")


def _holds(path: Path, name: str) -> bool:
    try:
        with _open_part(path) as file:
            return name in file
    except OSError:
        return False


def _ends_unfilled(task: h5py.Dataset, rows: int) -> bool:
    """Whether the last row is missing or blank in any rank's part, when the one before is not."""
    if task.is_virtual:
        for source in task.virtual_sources():
            path = Path(task.file.filename).parent / source.file_name
            with _open_part(path) as file:
                if _ends_unfilled(file[source.dset_name], rows):
                    return True
        return False

    def is_blank(row: int) -> bool:
        planes = np.ndindex(task.shape[1:-2])
        return row >= len(task) or not any(task[row, *plane].any() for plane in planes)

    return is_blank(rows - 1) and not is_blank(rows - 2)
