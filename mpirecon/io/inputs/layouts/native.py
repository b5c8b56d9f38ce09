"""The files that mpirecon writes: observations, results and snapshots."""

from pathlib import Path

from mpirecon.io.inputs.dates import FileTimes
from mpirecon.io.inputs.formats.format import Container
from mpirecon.io.inputs.readers import DatasetReader
from mpirecon.io.inputs.stored import Dimension, Stored
from mpirecon.io.outputs.files import check_version
from mpirecon.numerics.box import AXES


def has_one_field(container: Container) -> bool:
    """Then a case's `variable`, which was meant for another file, does not matter."""
    return bool(container.hdf5) and container.attributes("").get("content") == "observations"


def names(container: Container) -> list[str] | None:
    """The fields of one of our files, or None for another's."""
    file = container.hdf5
    if not file or "mpirecon_version" not in file.attrs or "box" not in file.attrs:
        return None
    return [name for name in ("state", "velocity", "force", "force_curl") if name in file]


def describe(container: Container, path: Path, name: str) -> Stored:
    """Observations have an axis of time. The other files hold fields at their last time."""
    file, is_series = container.hdf5, has_one_field(container)
    check_version(path, file.attrs["format_version"])
    shape, times, reader = file[name].shape, file["time"][:], DatasetReader(path, name)
    sides, origin = file.attrs["box"], file.attrs["origin"]
    space = [
        Dimension(AXES[a], size, AXES[a], origin[a : a + 1], side=float(sides[a]))
        for a, size in enumerate(shape[-len(sides) :])
    ]
    leading = [Dimension("component", n, "component") for n in shape[is_series : -len(sides)]]
    if not is_series:
        last = FileTimes(times[-1:])
        return Stored(path, name, reader, (*leading, *space), last, is_from_solver=True)
    dimensions = (Dimension("t", len(times), "t", times=FileTimes(times)), *leading, *space)
    radius = int(file.attrs["modes"])
    return Stored(path, name, reader, dimensions, radius=radius, is_from_solver=True)
