"""Finding the variables that a case asks for, in files of any format and layout."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.arrangement import arrange, selectable
from mpirecon.io.inputs.conversion import ratio
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.formats import opened
from mpirecon.io.inputs.formats.format import Container
from mpirecon.io.inputs.layouts import LAYOUTS, Layout, cf, native, snapshots
from mpirecon.io.inputs.paths import expand
from mpirecon.io.inputs.roles import role_of
from mpirecon.io.inputs.selection import OtherSlice, unknown_axis
from mpirecon.io.inputs.stored import FileRequest, Stored

# The components that are read if a case names none, and a file has just one of these sets.
_VELOCITIES = ("u v w", "U V W", "u10 v10", "u100 v100", "U10 V10", "uo vo wo", "ua va wa")


def find_fields(request: FileRequest) -> list[list[Field]]:
    """For each variable, its field in each file. All of one variable are on the same grid."""
    found: dict[str, list[Field]] = defaultdict(list)
    paths = [path for entry in request.entries for path in expand(f"{request.key}.file", entry)]
    others: dict[str, OtherSlice] = {}
    for path in dict.fromkeys(paths):
        for stored in _described(path, request):
            try:
                field = arrange(stored, request)
            except OtherSlice as refusal:
                others.setdefault(stored.name, refusal)
            else:
                found[stored.name].append(field)
    for name in others.keys() - found.keys():
        raise others[name]
    variables = list(found.values())
    if request.variables and not any(fields[0].stored.radius for fields in variables):
        if missing := [name for name in request.variables if name not in found]:
            with opened(paths[0]) as container:
                raise _absent(missing[0], paths[0], _layout(container)[1], request)
        variables = [found[name] for name in request.variables]
    elif len(found) > 1 and request.defines_box:
        raise _unchosen(list(found), Path(request.entries[0]), request)
    known = list(dict.fromkeys(n for fields in variables for n in selectable(fields[0].stored)))
    for name in set(request.select or ()) - set(known):
        raise unknown_axis(request.key, paths[0], name, known)
    for fields in variables:
        if other := next((each for each in fields if not is_alike(each, fields[0])), None):
            raise BadInput(
                f"{other.stored.path} has another grid, box or variable than "
                f"{fields[0].stored.path}. Let {request.key}.file name the files of one run."
            )
    return variables


def is_alike(a: Field, b: Field) -> bool:
    """Whether two fields have the same components on the same points."""

    def marks(field: Field) -> list[object]:
        kinds = [(each.size, each.is_spectral, each.points is None) for each in field.space]
        return [field.components, *kinds, len(field.stored.meshes)]

    def lengths(field: Field) -> np.ndarray:
        points = [
            own * (ratio(each.units, a.space[axis].units) or 1)
            for axis, each in enumerate(field.space)
            if (own := field.points(axis)) is not None
        ]
        return np.concatenate([*points, [each.side or 0 for each in field.space]])

    if marks(a) != marks(b) or len(lengths(a)) != len(lengths(b)):
        return False
    slack = 1e-6 * np.abs(lengths(a)).max()
    meshes = zip(a.stored.meshes, b.stored.meshes, strict=True)
    return np.allclose(lengths(a), lengths(b), rtol=0, atol=slack) and all(
        np.allclose(own.sample, other.sample, rtol=2e-7, atol=0) for own, other in meshes
    )


def _layout(container: Container) -> tuple[Layout, list[str]]:
    return next((own, names) for own in LAYOUTS if (names := own.names(container)) is not None)


def _described(path: Path, request: FileRequest) -> list[Stored]:
    """The components of a vector may each have files of their own."""
    with opened(path) as container:
        if request.variables and all("*" in name for name in request.variables):
            stacks = [snapshots.describe(container, path, name) for name in request.variables]
            if any(stacks):
                return [each for each in stacks if each]
        layout, present = _layout(container)
        if native.has_one_field(container) or not request.variables:
            names = _defaults(present, layout is cf, path, request)
            return [layout.describe(container, path, name) for name in names]
        stored = []
        for name in request.variables:
            matches = [each for each in present if name.strip("/") in (each, each.split("/")[-1])]
            if len(matches) > 1 and name not in matches:
                raise _unchosen(matches, path, request)
            if matches:
                own = layout.describe(container, path, name if name in matches else matches[0])
                stored.append(replace(own, name=name))
    if not stored:
        raise _absent(request.variables[0], path, present, request)
    return stored


def _defaults(present: list[str], has_meshes: bool, path: Path, request: FileRequest) -> list[str]:
    """The only field of a file, or the usual components of a velocity."""
    fields = [name for name in present if not (has_meshes and role_of(name))] or present
    if len(fields) == 1:
        return fields
    usual = [names.split()[: request.ndim] for names in _VELOCITIES]
    usual = [names for names in usual if len(names) == request.ndim and set(names) <= set(fields)]
    if request.is_velocity and len(usual) == 1:
        return usual[0]
    raise _unchosen(fields, path, request)


def _unchosen(present: list[str], path: Path, request: FileRequest) -> BadInput:
    if not present:
        return request.refusal(path, "holds no array of two or more axes. Name another file.")
    return BadInput(
        f"Set {_key(request)} to say what to read. {path} has {len(present)} fields: "
        f"{_listing(present)}"
    )


def _absent(name: str, path: Path, present: list[str], request: FileRequest) -> BadInput:
    if not present:
        return _unchosen(present, path, request)
    return BadInput(
        f"There is no variable {name!r} in {path}. Set {_key(request)} to one of those present: "
        f"{_listing(present)}"
    )


def _key(request: FileRequest) -> str:
    return f"{request.key}.variable" + "s" * request.is_velocity


def _listing(names: list[str]) -> str:
    text = ", ".join(map(repr, names[:20])) + ", ..." * (len(names) > 20) + "."
    if pattern := snapshots.suggestion(names):
        text += f" For a dataset for each snapshot, write {pattern!r}."
    return text
