"""The sets that a Dedalus 3 file handler writes."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import FileTimes
from mpirecon.io.inputs.formats import opened
from mpirecon.io.inputs.formats.format import Container
from mpirecon.io.inputs.formats.hdf5_arrays import array_of, labels, scales
from mpirecon.io.inputs.readers import DatasetReader
from mpirecon.io.inputs.stored import Dimension, Stored
from mpirecon.numerics.box import AXES


def names(container: Container) -> list[str] | None:
    """The tasks of a set, or None for another file."""
    file = container.hdf5
    return list(file["tasks"]) if file and "tasks" in file and "scales/sim_time" in file else None


def describe(container: Container, path: Path, name: str) -> Stored:
    """A task is stored as (time, [component,] x, y[, z]), on the grid or as coefficients."""
    file, what = container.hdf5, f"Task {name!r} in {path}"
    task = file["tasks"][name]
    if task.dtype.kind != "f":
        raise BadInput(f"{what} holds {task.dtype} numbers. Write a real field.")
    values = array_of(task)
    space = _space(task, values, what)
    if not space:
        raise BadInput(f"{what} has no coordinates. Use the file just as Dedalus wrote it.")
    components = [Dimension("component", n, "component") for n in values.shape[1 : -len(space)]]
    order = [each.name for each in space]
    roles = order if set(order) <= set(AXES) else AXES
    if components and list(roles) != sorted(roles):
        raise BadInput(f"{what} is a vector in the order {order}. Write a task for each component.")
    space = [replace(each, role=role) for each, role in zip(space, roles, strict=False)]

    times, notes = file["scales/sim_time"][: values.shape[0]], []
    may_be_zero = any(each.is_spectral for each in space)
    is_early = len(times) > 1 and times[-1] <= times[-2]
    if is_early or (len(times) and _ends_unfilled(path, name, values, len(times), may_be_zero)):
        times = times[:-1]
        notes.append(f"The last row of {path} was not written whole, and is left out.")
    dimensions = (Dimension("t", len(times), "t", times=FileTimes(times)), *components, *space)
    reader = DatasetReader(path, task.name)
    return Stored(path, name, reader, dimensions, is_from_solver=True, notes=tuple(notes))


def _space(task: h5py.Dataset, values: Any, what: str) -> list[Dimension]:
    ndim, stored_scales = len(values.shape), task.file["scales"]
    found = {a: scale for a, scale in enumerate(scales(task, ndim)) if a and scale is not None}
    on_grid = np.broadcast_to(task.attrs.get("grid_space", True), len(found))
    space = []
    for (axis, scale), is_on_grid in zip(found.items(), on_grid, strict=True):
        name, size = labels(task, ndim)[axis], values.shape[axis]
        name = name.removeprefix("" if is_on_grid else "k")
        # Coefficients do not show the box, but a task on the grid beside them does.
        beside = (each for key, each in stored_scales.items() if key.startswith(f"{name}_hash_"))
        grid = scale if is_on_grid else next(beside, None)
        side = None if grid is None else _side(grid[:])
        if (grid is not None and side is None) or not (is_on_grid or _is_fourier(values, axis)):
            raise BadInput(
                f"{what}: {name} is not a uniform grid of two or more points, or its coefficients. "
                "Write the whole field, with a RealFourier basis along every axis."
            )
        first = None if grid is None else grid[:1]
        along = {name: scale[:]} if is_on_grid else {}
        space.append(
            Dimension(name, size, "", first, side=side, is_spectral=not is_on_grid, labels=along)
        )
    return space


def _side(points: np.ndarray) -> float | None:
    spacing = (points[-1] - points[0]) / max(1, len(points) - 1)
    is_uniform = spacing > 0 and np.allclose(np.diff(points), spacing, rtol=1e-6, atol=0)
    return float(spacing * len(points)) if is_uniform else None


def _is_fourier(values: Any, axis: int) -> bool:
    """The second coefficient of a RealFourier basis is that of sin 0, and so is zero."""
    middle = values.shape[0] // 2
    index = [slice(middle, middle + 1), *[slice(8)] * (len(values.shape) - 1)]
    index[axis] = slice(1, 2)
    return values.shape[axis] % 2 == 0 and not np.nan_to_num(values[tuple(index)]).any()


def _ends_unfilled(path: Path, name: str, values: Any, rows: int, may_be_zero: bool) -> bool:
    """Whether a rank's part of the last row is blank, when it was not in the row before.

    The row before that of a set with only one is the last of the set before.
    """
    blocks = _blocks(values)
    blank = [block for block in blocks if _is_blank(values, rows - 1, block)]
    if rows > 1 or not blank:
        return not all(_is_blank(values, rows - 2, block) for block in blank)
    before, after = _neighbour(path, -1), _neighbour(path, 1)
    if before is not None:
        with opened(before) as container:
            earlier = array_of(container.hdf5["tasks"][name])
            return not all(_is_blank(earlier, earlier.shape[0] - 1, block) for block in blank)
    if after is None and len(blank) < len(blocks) and not may_be_zero:
        raise BadInput(
            f"Task {name!r} in {path} has one row, which is all zeros in {len(blank)} of its "
            f"{len(blocks)} per-rank files, as if their ranks had not written it. Write it again; "
            "if the zeros are right, with parallel='gather'."
        )
    return False


def _blocks(values: Any) -> list[list[range]]:
    """The part of a row that each rank wrote."""
    parts = [(part.start, part.shape) for part in getattr(values, "parts", ())]
    parts = parts or [(np.zeros(len(values.shape), int), values.shape)]
    return [list(map(range, start, start + shape))[1:] for start, shape in parts if all(shape[1:])]


def _is_blank(values: Any, row: int, block: list[range]) -> bool:
    """Whether the block is all zeros, or past the end of its part. It is read plane by plane."""
    if row < 0:
        return True
    whole = [slice(each.start, each.stop) for each in block[-2:]]
    for place in np.ndindex(*map(len, block[:-2])):
        plane = [slice(each[i], each[i] + 1) for each, i in zip(block, place, strict=False)]
        held = values[slice(row, row + 1), *plane, *whole]
        if (np.nan_to_num(held) if hasattr(values, "parts") else held).any():
            return False
    return True


def _neighbour(path: Path, step: int) -> Path | None:
    """The set before or after this one, if it is there."""
    match = re.fullmatch(r"(.+_s)(\d+)\.h5", path.name)
    other = match and path.with_name(f"{match[1]}{int(match[2]) + step}.h5")
    return other if other and other.is_file() else None
