"""Files with one dataset for each snapshot, which a variable such as "snapshots/c/*" names."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import FileTimes, file_times
from mpirecon.io.inputs.decoding import decoded
from mpirecon.io.inputs.formats.format import Container
from mpirecon.io.inputs.layouts.cf import describe_in
from mpirecon.io.inputs.layouts.cf_scope import Scope
from mpirecon.io.inputs.readers import StackReader
from mpirecon.io.inputs.roles import role_of
from mpirecon.io.inputs.stored import Dimension, Stored

_TIME_NAMES = ("t", "time", "Time", "times", "sim_time")


def describe(container: Container, path: Path, pattern: str) -> Stored | None:
    """The datasets that match, in the order of their numbers. None if there is none."""
    expression = re.compile("([^/]*)".join(map(re.escape, pattern.strip("/").split("*"))))
    present = dict.fromkeys(container.variables)
    keys = {name: match[1] for name in present if (match := expression.fullmatch(name))}
    shapes = {name: container.variables[name].shape for name in keys}
    names = sorted((name for name in keys if len(shapes[name]) > 1), key=lambda n: _order(keys[n]))
    if not names:
        return None
    if other := next((name for name in names if shapes[name] != shapes[names[0]]), None):
        raise BadInput(
            f"{other!r} in {path} has the shape {shapes[other]}, and {names[0]!r} has "
            f"{shapes[names[0]]}. Let {pattern!r} match the snapshots of one field."
        )
    # What belongs to later snapshots is no coordinate of the first.
    later = {keys[name] for name in names[1:]}
    others = [n for n in present if n not in keys and later.isdisjoint(re.split("[/_]", n))]
    variable = container.variables[names[0]]
    first = describe_in(Scope(container, path, names[0], others), variable)
    times = _times(container, present, names, keys, others)
    time = Dimension("*", len(names), "t", times=times)
    meshes = [mesh._replace(axes=tuple(a + 1 for a in mesh.axes)) for mesh in first.meshes]
    return replace(
        first,
        name=pattern,
        reader=StackReader(path, names),
        dimensions=(time, *first.dimensions),
        times=times if len(names) == 1 else None,
        meshes=tuple(meshes),
    )


def suggestion(names: list[str]) -> str | None:
    """The pattern for the first field among `names` that has a dataset for each snapshot."""
    patterns = [re.sub(r"\d+(\.\d+)?(?=\D*$)", "*", name) for name in names]
    counts = Counter(patterns)
    return next((each for each in counts if counts[each] > max(2, len(names) / 12)), None)


def _order(key: str) -> tuple[float, str]:
    try:
        return float(key), ""
    except ValueError:
        return np.inf, re.sub(r"\d+", lambda digits: digits[0].zfill(20), key)


def _times(
    container: Container,
    present: dict[str, None],
    names: list[str],
    keys: dict[str, str],
    others: list[str],
) -> FileTimes | None:
    """From a dataset or an attribute beside each snapshot, or else from one list of them all."""
    variables = container.variables

    def beside(name: str) -> FileTimes | None:
        group, _, last = name.rpartition("/")
        parent, key = group.rpartition("/")[0], keys[name]
        for word in _TIME_NAMES:
            places = [f"{parent}/{word}/{last}", f"{group}/{word}_{key}", f"{group}/{word}{key}"]
            for place in places if key in last else [f"{group}/{word}"]:
                if (place := place.lstrip("/")) in present and variables[place].size == 1:
                    own = decoded(variables[place])
                    return file_times(word, np.ravel(own.values), own.attrs)
        owners = [variables[name].attrs, {} if key in last else container.attributes(group)]
        found = (np.ravel(each[word]) for each in owners for word in _TIME_NAMES if word in each)
        return next((FileTimes(each) for each in found if each.dtype.kind in "iuf"), None)

    each_time = [time for name in names if (time := beside(name))]
    if len(each_time) == len(names) and len({time.units for time in each_time}) == 1:
        return each_time[0]._replace(numbers=np.concatenate([t.numbers for t in each_time]))
    for name in others:
        own = variables[name]
        if own.shape == (len(names),) and role_of(name, own.attrs) == "t":
            return file_times(name, decoded(own).values, own.attrs)
    return None
