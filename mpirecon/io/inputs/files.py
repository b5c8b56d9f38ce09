"""Finding the variables that a case asks for, in files of any format."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from mpirecon.errors import BadInput
from mpirecon.io.inputs import dedalus, fluidsim, native, plain
from mpirecon.io.inputs.containers import opened
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.field import Field, arrange
from mpirecon.io.inputs.joining import join
from mpirecon.io.inputs.paths import expand
from mpirecon.io.inputs.series import Series
from mpirecon.io.inputs.stored import FileRequest

# The first whose `names` knows a file reads it.
READERS = (native, dedalus, fluidsim, plain)


def open_series(request: FileRequest, time_units: TimeUnits) -> Series:
    """It reads coordinates and a few rows of values. It does not communicate."""
    found: dict[str, list[Field]] = defaultdict(list)
    paths = [path for entry in request.entries for path in expand(f"{request.key}.file", entry)]
    for path in dict.fromkeys(paths):
        for field in _fields(path, request):
            found[field.stored.name].append(field)
    if request.variables and not any(each[0].stored.radius for each in found.values()):
        if missing := [name for name in request.variables if name not in found]:
            raise _absent(missing[0], paths[0], request)
        return join([found[name] for name in request.variables], request, time_units)
    if len(found) > 1 and request.defines_box:
        raise _unchosen(list(found), Path(request.entries[0]), request)
    return join(list(found.values()), request, time_units)


def _fields(path: Path, request: FileRequest) -> list[Field]:
    """The components of a vector may each have files of their own."""
    with opened(path) as file:
        reader = next(each for each in READERS if each.names(file) is not None)
        present = reader.names(file)
        if native.has_one_field(file) or not request.variables:
            if len(present) != 1:
                raise _unchosen(present, path, request)
            return [arrange(reader.describe(file, path, present[0]), request)]
        stored = []
        for name in request.variables:
            matches = [each for each in present if name.strip("/") in (each, each.split("/")[-1])]
            if len(matches) > 1 and name not in matches:
                raise _unchosen(matches, path, request)
            if matches:
                own = reader.describe(file, path, name if name in matches else matches[0])
                stored.append(replace(own, name=name))
    if not stored:
        raise _absent(request.variables[0], path, request)
    return [arrange(each, request) for each in stored]


def _unchosen(present: list[str], path: Path, request: FileRequest) -> BadInput:
    if not present:
        return request.refusal(path, "holds no array of two or more axes. Name another file.")
    return BadInput(
        f"Set {_key(request)} to say what to read. {path} has {len(present)} fields: "
        f"{_listing(present)}."
    )


def _absent(name: str, path: Path, request: FileRequest) -> BadInput:
    with opened(path) as file:
        present = next(names for each in READERS if (names := each.names(file)) is not None)
    return BadInput(
        f"There is no variable {name!r} in {path}. Set {_key(request)} to one of those present: "
        f"{_listing(present)}."
    )


def _key(request: FileRequest) -> str:
    return f"{request.key}.variable" + "s" * (request.key == "velocity")


def _listing(names: list[str]) -> str:
    return ", ".join(map(repr, names[:20])) + ", ..." * (len(names) > 20)
