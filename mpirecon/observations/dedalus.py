"""Reader for the sets that a Dedalus 3 file handler writes."""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from mpirecon.errors import BadInput
from mpirecon.observations.series import Frame, Layout, Series, box_of
from mpirecon.spectral.box import AXES
from mpirecon.spectral.observed import largest_radius


def recognises(file: h5py.File) -> bool:
    return "tasks" in file and "scales/sim_time" in file


def read(file: h5py.File, path: Path, variables: Sequence[str]) -> Series:
    names = _choose_tasks(list(file["tasks"]), path, variables)
    tasks = [file["tasks"][name] for name in names]
    for name, task in zip(names, tasks, strict=True):
        _check_task(task, f"Task {name!r} in {path}", path)
    if len({task.shape[1:] for task in tasks}) > 1:
        raise BadInput(f"The tasks {names} in {path} differ in shape. Write them at equal scales.")

    axes = [dimension[0][:] for dimension in list(tasks[0].dims)[1:] if len(dimension)]
    shape = tuple(len(points) for points in axes)
    if not shape:
        raise BadInput(f"{path} has no coordinates. Use the file just as Dedalus wrote it.")
    box = box_of(axes, path)
    layout = Layout(
        variables=tuple(names),
        datasets=tuple(task.name for task in tasks),
        components=len(tasks) * int(np.prod(tasks[0].shape[1 : -len(shape)])),
        shape=shape,
        box=box,
        largest_radius=largest_radius(box, tuple((size - 1) // 2 for size in shape)),
    )
    times = file["scales/sim_time"][: min(len(task) for task in tasks)]
    if len(times) > 1 and (
        times[-1] <= times[-2] or any(_ends_unfilled(t, len(times)) for t in tasks)
    ):
        times = times[:-1]  # the run was interrupted while it wrote this row
    return Series(layout, [Frame(float(time), path, row) for row, time in enumerate(times)])


def _choose_tasks(present: list[str], path: Path, variables: Sequence[str]) -> list[str]:
    listing = ", ".join(repr(name) for name in present)
    if not variables and len(present) != 1:
        raise BadInput(
            f"Set observations.variable to say which task to read. {path} has {listing}."
        )
    for name in variables:
        if name not in present:
            raise BadInput(
                f"There is no variable {name!r} in {path}. Set observations.variable to one of "
                f"those present: {listing}."
            )
    return list(variables or present)


def _check_task(task: h5py.Dataset, what: str, path: Path) -> None:
    if not np.all(task.attrs.get("grid_space", True)):
        raise BadInput(f"{what} holds coefficients. Write it with layout='g'.")
    if task.dtype.kind != "f":
        raise BadInput(f"{what} holds {task.dtype} numbers. Write a real field.")
    labels = [dimension.label for dimension in task.dims if dimension.label in AXES]
    if labels != sorted(labels):
        raise BadInput(f"{what} has its axes in the order {labels}. Write them as x, y, z.")
    if task.is_virtual:
        # HDF5 would return zeros for a missing source, without a word.
        for source in task.virtual_sources():
            part = path.parent / source.file_name
            if source.file_name != "." and not (part.is_file() and h5py.is_hdf5(part)):
                raise BadInput(
                    f"{what} points into {part}, which is missing or damaged. A parallel Dedalus "
                    "run keeps its data in per-rank files: copy their folder too."
                )


def _ends_unfilled(task: h5py.Dataset, rows: int) -> bool:
    """Whether the last row is all fill value, when the one before is not."""

    def is_blank(row: int) -> bool:
        planes = np.ndindex(task.shape[1:-2] or task.shape[1:2])
        return not any(task[row, *plane].any() for plane in planes)

    return is_blank(rows - 1) and not is_blank(rows - 2)
