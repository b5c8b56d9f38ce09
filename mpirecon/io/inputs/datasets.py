"""A file of any format as one lazy xarray Dataset, for readers that need no periodic box."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from mpirecon.io.inputs.decoding import decoded
from mpirecon.io.inputs.formats import opened
from mpirecon.io.inputs.formats.format import Container
from mpirecon.io.inputs.roles import text
from mpirecon.io.inputs.selection import Selection, position, unknown_axis

if TYPE_CHECKING:
    import xarray


@contextmanager
def open_dataset(
    path: Path, select: Selection | None = None, key: str = "observations"
) -> Iterator[xarray.Dataset]:
    """The file's variables, decoded as they are read, with `select` applied.

    Groups are flattened: a variable has its bare name if no other has that, and else its path.
    Times stay numbers. `key` is the table of the case that names the file, for messages.
    """
    with opened(path) as container:
        dataset = _flattened(container)
        for name, wanted in (select or {}).items():
            dataset = selected(dataset, name, wanted, key, path)
        yield dataset


def name_in(dataset: xarray.Dataset, name: str) -> str | None:
    """The dataset's name for a variable that is given by its path or its bare name."""
    paths = {each.encoding.get("path"): own for own, each in dataset.variables.items()}
    found = name if name in dataset.variables else paths.get(name.strip("/"))
    return None if found is None else str(found)


def _flattened(container: Container) -> xarray.Dataset:
    import xarray

    counts = Counter(path.rpartition("/")[2] for path in container.variables)
    variables: dict[str, xarray.Variable] = {}
    sizes: dict[object, int] = {}
    for path, raw in container.variables.items():
        variable, bare = decoded(raw).to_base_variable(), path.rpartition("/")[2]
        # Groups may each have an axis of one name, with lengths of their own.
        variable.dims = tuple(
            name if sizes.setdefault(name, size) == size else f"{name}_{size}"
            for name, size in variable.sizes.items()
        )
        variable.encoding["path"] = path
        variables[bare if counts[bare] == 1 else path] = variable
    listed = {
        name.rpartition("/")[2]
        for variable in variables.values()
        for name in text(variable.attrs, "coordinates").split()
    }
    coordinates = {k: v for k, v in variables.items() if k in listed or k in sizes}
    return xarray.Dataset(
        {name: each for name, each in variables.items() if name not in coordinates},
        xarray.Coordinates(coordinates, indexes={}),
        dict(container.attributes("")),
    )


def selected(
    dataset: xarray.Dataset, name: str, wanted: float | str, key: str, path: Path
) -> xarray.Dataset:
    """The slice in which the coordinate `name` has the wanted value."""
    lines = {str(own): each for own, each in dataset.variables.items() if each.ndim < 2}
    if name in lines:
        place = position(key, path, name, wanted, lines[name].values, lines[name].size)
        return dataset.isel(dict.fromkeys(lines[name].dims, place))
    if name not in dataset.sizes:
        raise unknown_axis(key, path, name, list(map(str, dataset.sizes)))
    return dataset.isel({name: position(key, path, name, wanted, None, dataset.sizes[name])})
