"""Reader for the sets that a Dedalus 3 file handler writes."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpirecon.errors import BadInput
from mpirecon.inputs.stored import Dimension, Stored
from mpirecon.spectral.box import AXES


def names(file: Mapping[str, Any]) -> list[str] | None:
    return list(file["tasks"]) if "tasks" in file and "scales/sim_time" in file else None


def describe(file: Mapping[str, Any], path: Path, name: str) -> Stored:
    task, what = file["tasks"][name], f"Task {name!r} in {path}"
    _check(task, what, path)
    space = _space(task, what)
    if not space:
        raise BadInput(f"{what} has no coordinates. Use the file just as Dedalus wrote it.")
    components = [Dimension("component", n, "component") for n in task.shape[1 : -len(space)]]
    labels = [each.name for each in space]
    roles = labels if set(labels) <= set(AXES) else AXES
    if components and list(roles) != sorted(roles):
        raise BadInput(
            f"{what} is a vector in the order {labels}. Write a task for each component."
        )
    space = [
        replace(each, role=role, points=_first_point(file, each))
        for each, role in zip(space, roles, strict=False)
    ]
    times = file["scales/sim_time"][: len(task)]
    if len(times) > 1 and (times[-1] <= times[-2] or _ends_unfilled(task, len(times))):
        times = times[:-1]  # the run was interrupted while it wrote this row
    time = Dimension("t", len(times), "t", times)
    return Stored(path, name, task.name, (time, *components, *space), is_in_order=True)


def _space(task: h5py.Dataset, what: str) -> list[Dimension]:
    scales = [dimension for dimension in list(task.dims)[1:] if len(dimension)]
    on_grid = np.broadcast_to(task.attrs.get("grid_space", True), len(scales))
    space = []
    for scale, is_on_grid in zip(scales, on_grid, strict=True):
        values = scale[0][:].ravel()
        side = _side_of_grid(values) if is_on_grid else _side_of_modes(values)
        if side is None:
            raise BadInput(
                f"{what}: {scale.label} is not a uniform grid of two or more points, or its "
                "wavenumbers. Write the whole field, with a RealFourier basis along every axis."
            )
        label = scale.label if is_on_grid else scale.label.removeprefix("k")
        points = values if is_on_grid else None
        space.append(
            Dimension(label, len(values), "", points, side=side, is_spectral=not is_on_grid)
        )
    return space


def _side_of_grid(points: np.ndarray) -> float | None:
    spacing = (points[-1] - points[0]) / max(1, len(points) - 1)
    is_uniform = spacing > 0 and np.allclose(np.diff(points), spacing, rtol=1e-6, atol=0)
    return float(spacing * len(points)) if is_uniform else None


def _side_of_modes(k: np.ndarray) -> float | None:
    is_paired = len(k) > 3 and k[2] > 0 and np.allclose(k, np.arange(len(k)) // 2 * k[2])
    return 2 * math.pi / float(k[2]) if is_paired else None


def _first_point(file: Mapping[str, Any], dimension: Dimension) -> Any:
    """Coefficients do not show where the box starts, but a task on the grid beside them does."""
    if dimension.points is not None:
        return dimension.points[:1]
    grids = (name for name in file["scales"] if name.startswith(f"{dimension.name}_hash_"))
    return next((file["scales"][name][:].ravel()[:1] for name in grids), None)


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


def _holds(path: Path, name: str) -> bool:
    try:
        with h5py.File(path, "r", locking=False) as file:
            return name in file
    except OSError:
        return False


def _ends_unfilled(task: h5py.Dataset, rows: int) -> bool:
    """Whether the last row is missing or blank in any rank's part, when the one before is not."""
    if task.is_virtual:
        for source in task.virtual_sources():
            path = Path(task.file.filename).parent / source.file_name
            with h5py.File(path, "r", locking=False) as file:
                if _ends_unfilled(file[source.dset_name], rows):
                    return True
        return False

    def is_blank(row: int) -> bool:
        planes = np.ndindex(task.shape[1:-2])
        return row >= len(task) or not any(task[row, *plane].any() for plane in planes)

    return is_blank(rows - 1) and not is_blank(rows - 2)
