"""Deciding which axis of a stored variable is which, from the file and from `axes` and `select`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mpirecon.errors import BadInput
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.roles import role_of
from mpirecon.io.inputs.selection import date_position, literal, position, unknown_axis
from mpirecon.io.inputs.stored import Dimension, FileRequest, Stored
from mpirecon.numerics.box import AXES

# ERA5 keeps its final and its preliminary data as two slices, each missing where the other is not.
_MERGED = ("expver",)


def arrange(stored: Stored, request: FileRequest) -> Field:
    """Give every axis that is longer than 1 a role, or refuse with the setting that would."""
    dimensions, selected = stored.dimensions, _selected(stored, request)
    long = [a for a, each in enumerate(dimensions) if each.size != 1 and a not in selected]
    merged = tuple(a for a in long if dimensions[a].name in _MERGED)
    long = [a for a in long if a not in merged]
    is_unnamed = not any(dimensions[a].name for a in long)
    is_assumed = request.is_one_field and is_unnamed and len(long) == request.ndim
    if given := request.axes or (list(AXES[: request.ndim]) if is_assumed else None):
        stored = _with_axes(stored, request, given, long)
        selected = _selected(stored, request)
        long = [a for a in long if a not in selected]
    roles = [each.role for each in stored.dimensions]

    timed = [a for a in long if roles[a] == "t"]
    is_forecast = stored.times is not None and stored.times.numbers.ndim == 2
    distinct = [
        roles[a] for a in long if roles[a] != "component" and a not in timed[1:] * is_forecast
    ]
    space = sorted((a for a in long if roles[a] in AXES), key=roles.__getitem__)
    spare = [a for a in long if roles[a] in ("", *AXES[request.ndim :])]
    if spare and {roles[a] for a in space} >= set(AXES[: request.ndim]):
        for name in set(request.select or ()) - set(selectable(stored)):
            raise unknown_axis(request.key, stored.path, name, selectable(stored))
        raise _too_many(stored, request, spare, len(space), bool(timed))
    is_listed = any({"x", "y"} <= set(map(role_of, dimensions[a].labels)) for a in long)
    if is_listed and len(space) < request.ndim:
        raise request.refusal(
            stored.path,
            f"lists the points of {stored.name!r} along one axis, in {listing(stored)}, as an "
            "unstructured or reduced grid does. Interpolate it to a grid of rows and columns.",
        )
    if "" in distinct or len(set(distinct)) < len(distinct):
        example = ["t"] * (len(long) > request.ndim) + list(AXES[: request.ndim])[::-1]
        raise request.refusal(
            stored.path,
            f"does not say which of its axes {listing(stored)} is which. Name them in "
            f"{request.key}.axes, in the file's order, as in axes = {example}.",
        )
    if len(space) != request.ndim:
        raise request.refusal(
            stored.path,
            f"has {len(space)} space axes, in {listing(stored)}, but model.grid has "
            f"{request.ndim} sizes. Give one size for each.",
        )
    components = tuple(a for a in long if roles[a] == "component")
    is_assumed = is_assumed and not request.axes
    return Field(stored, tuple(timed), components, tuple(space), selected, merged, is_assumed)


def selectable(stored: Stored) -> list[str]:
    """The names that `select` may use for this variable."""
    names = [name for each in stored.dimensions for name in (*each.labels, *_names(each))]
    return [name for name in dict.fromkeys([*names, *stored.scalars]) if name]


def listing(stored: Stored) -> str:
    """The axes with their lengths, as in "(time: 17, y: 12, x: 12)"."""
    words = (f"{each.name}: {each.size}".removeprefix(": ") for each in stored.dimensions)
    return f"({', '.join(words)})"


def _selected(stored: Stored, request: FileRequest) -> dict[int, int]:
    """A name that this variable lacks may be meant for another component."""
    selected = {}
    for name, wanted in (request.select or {}).items():
        asked = (request.key, stored.path, name, wanted)
        axes = [a for a, each in enumerate(stored.dimensions) if name in (*each.labels, each.name)]
        if name in stored.scalars and not axes:
            position(*asked, stored.scalars[name], 1)
            continue
        for a in (axes or [a for a, d in enumerate(stored.dimensions) if name in _names(d)])[:1]:
            own = stored.dimensions[a]
            if isinstance(wanted, str) and own.dates and own.dates.epoch:
                selected[a] = date_position(*asked[:3], wanted, own.dates)
            else:
                selected[a] = position(*asked, _labels(own, name), own.size)
    return selected


def _names(dimension: Dimension) -> list[str]:
    """Any vertical axis may be called a level, as GRIB's own tools do."""
    return [dimension.name, dimension.role, "level" * (dimension.role == "z")]


def _labels(dimension: Dimension, name: str) -> Any:
    if dimension.labels.get(name) is not None:
        return dimension.labels[name]
    if dimension.times is not None and dimension.role == "t":
        return dimension.times.numbers
    has_all = dimension.points is not None and len(dimension.points) == dimension.size
    return dimension.points if has_all and name not in dimension.labels else None


def _with_axes(
    stored: Stored, request: FileRequest, given: Sequence[str], long: list[int]
) -> Stored:
    """`given` names all axes, or those longer than 1, or those of space."""
    dimensions = stored.dimensions
    spatial = [a for a in long if dimensions[a].role not in ("t", "component")]
    longer = [a for a, each in enumerate(dimensions) if each.size != 1]
    choices = (range(len(dimensions)), long, spatial, longer)
    named = next((list(axes) for axes in choices if len(axes) == len(given)), None)
    if named is None:
        raise request.refusal(
            stored.path,
            f"has the axes {listing(stored)}, but {request.key}.axes names {len(given)}. "
            "Name each that is longer than 1.",
        )
    orders = [dict(zip(named, given, strict=True))]
    if stored.has_two_orders:
        own = [a for a in named if dimensions[a].name != "*"]
        orders.append(orders[0] | {a: orders[0][b] for a, b in zip(own, own[::-1], strict=True)})
    roles = min(orders, key=lambda order: _conflicts(dimensions, order))
    return replace(
        stored,
        dimensions=tuple(_with_role(d, roles.get(a, d.role)) for a, d in enumerate(dimensions)),
    )


def _conflicts(dimensions: Sequence[Dimension], roles: dict[int, str]) -> int:
    """How many axes get a role that no coordinate of their length has, while another does."""
    fitting = {
        a: {own.role for own in (each, *each.candidates)} - {""}
        for a, each in enumerate(dimensions)
    }
    return sum(bool(fitting[a]) and role not in fitting[a] for a, role in roles.items())


def _with_role(dimension: Dimension, role: str) -> Dimension:
    if role == dimension.role:
        return dimension
    fitting = tuple(each for each in dimension.candidates if each.role == role)
    if fitting:
        return replace(fitting[0], labels=dimension.labels, candidates=fitting)
    times = dimension.times if role == "t" else None
    return replace(dimension, role=role, times=times, candidates=())


def _too_many(
    stored: Stored, request: FileRequest, spare: list[int], space: int, is_timed: bool
) -> BadInput:
    """The refusal of levels or members, with the `select` that takes the first of each."""
    choices = []
    for own in (stored.dimensions[a] for a in spare):
        name = next(filter(None, (*own.labels, own.name, own.role)), "")
        values = _labels(own, name)
        key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else repr(name)
        choices += [f"{key} = {0 if values is None else literal(values[0])}"] * bool(name)
    if space > request.ndim:
        what = f"has {space} space axes, in {listing(stored)}, but the model has {request.ndim}"
    else:
        what = f"has an axis that is neither space nor time, in {listing(stored)}"
    fixes = [f"pick a slice, as in {request.key}.select = {{ {', '.join(choices)} }}"] * bool(
        choices
    )
    if not (is_timed and choices):
        fixes.append(f"name the axes in {request.key}.axes, in the file's order, if one is time")
    return request.refusal(stored.path, f"{what}. Please {', or '.join(fixes)}.")
