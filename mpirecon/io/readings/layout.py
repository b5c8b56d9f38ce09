"""Which variables of a dataset hold the readings, and which their times and places."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mpirecon.errors import BadInput, suggest
from mpirecon.io.inputs.datasets import name_in
from mpirecon.io.inputs.roles import is_latitude, is_longitude, role_of
from mpirecon.io.inputs.selection import literal
from mpirecon.io.readings.expressions import names_in
from mpirecon.io.readings.readings import MOST_READINGS, Extra
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.io.tables.names import ALIASES, plain, tidy
from mpirecon.numerics.jit import Integer, Real

# A file's entries are all read, before what is missing or not kept is left out.
MOST_ENTRIES = 4 * MOST_READINGS
# Above this, a number is a fill value that the file forgot to declare.
_LARGEST_VALUE = 1e30
_VELOCITY_NAMES = (("u", "v"), ("uo", "vo"), ("ucur", "vcur"), ("ux", "uy"), ("U", "V"))


@dataclass(frozen=True)
class Layout:
    """A dataset as Variables. Its entries are all the indices of the axes in `sizes`."""

    dataset: xr.Dataset
    sizes: Mapping[Hashable, int]
    source: str

    @property
    def names(self) -> list[str]:
        return [str(name) for name in self.dataset.data_vars]

    def has(self, name: str) -> bool:
        return name_in(self.dataset, name) is not None

    def numbers(self, name: str) -> Extra:
        variable = self.dataset[name_in(self.dataset, name)]
        return Extra(self.spread(as_numbers(variable)), str(variable.attrs.get("units", "")))

    def texts(self, name: str) -> NDArray[Any]:
        return self.spread(as_texts(self.dataset[name_in(self.dataset, name)]))

    def where(self, entry: int) -> str:
        indices = np.unravel_index(entry, tuple(self.sizes.values()))
        at = ", ".join(f"{axis} {index}" for axis, index in zip(self.sizes, indices, strict=True))
        return f"{self.source}, at {at}"

    def spread(self, array: xr.DataArray) -> NDArray[Any]:
        """An array's value for each entry."""
        beyond = [axis for axis in array.dims if axis not in self.sizes]
        if wide := [axis for axis in beyond if array.sizes[axis] > 1]:
            raise BadInput(
                f"{array.name!r} in {self.source} has the axis {wide[0]!r}, which the readings do "
                "not have. Choose a slice of it with observations.select."
            )
        return spread(array.squeeze(beyond).variable, self.sizes)

    def numbering(self, axes: Iterable[Hashable]) -> Integer:
        """For each entry, its number among all the indices of these axes."""
        shape = {axis: self.sizes[axis] for axis in axes}
        numbers = np.arange(math.prod(shape.values())).reshape(tuple(shape.values()))
        return spread(xr.Variable(tuple(shape), numbers), self.sizes)

    def check_size(self) -> None:
        """Refuse, before reading them, more entries than there is room for."""
        if (count := math.prod(self.sizes.values())) > MOST_ENTRIES:
            raise BadInput(
                f"{self.source} has {count:,} entries, and the limit for one file is "
                f"{MOST_ENTRIES:,}. Crop, thin or split it."
            )

    def check_axes(self, explained: Iterable[xr.DataArray]) -> None:
        """Refuse an axis of the readings along which none of these arrays runs."""
        known = {axis for array in explained for axis in array.dims}
        for axis, size in self.sizes.items():
            if size > 1 and axis not in known:
                first = self.dataset[axis].values[0]
                value = literal(
                    first if isinstance(first, np.integer | np.floating) else str(first)
                )
                raise BadInput(
                    f"The readings in {self.source} have the axis {axis!r}, which is neither time "
                    f"nor place. Pick a slice, as in observations.select = {{ {axis} = {value} }}."
                )

    def coordinate(self, role: str, request: ReadingsRequest) -> xr.DataArray | None:
        """The variable that gives each reading's time, name, x, y, z, lon or lat, if any does."""
        if role in request.names:
            if (name := name_in(self.dataset, request.names[role])) is None:
                raise BadInput(
                    f"{request.names_key}.{role}: {self.source} has no {request.names[role]!r}. "
                    + suggest(request.names[role], map(str, self.dataset.variables))
                )
            return self.dataset[name]
        taken = {word for text in request.variables for word in names_in(text)}
        found = [
            self.dataset[name]
            for name, variable in self.dataset.variables.items()
            if name not in taken
            and all(axis in self.sizes or size == 1 for axis, size in variable.sizes.items())
            and _has_role(str(name), variable, role)
        ]

        def rank(array: xr.DataArray) -> tuple[int, bool, bool, bool]:
            # A swath's file has the day in one variable, and each scanline's time in another.
            finest = array.size if role == "time" else 0
            is_named = plain(str(array.name)) in ALIASES[role]
            is_marked = array.name in self.dataset.coords or "cf_role" in array.attrs
            return finest, array.name == "valid_time", is_marked, is_named

        return max(found, key=rank, default=None)

    def time(self, request: ReadingsRequest) -> xr.DataArray:
        """The variable that gives each reading's time."""
        if (found := self.coordinate("time", request)) is None:
            raise BadInput(
                f"{self.source} does not say when its readings were taken. Give it a variable "
                f'"time", or name one with {request.names_key} = {{ time = "…" }}.'
            )
        return found

    def place_coordinates(self, request: ReadingsRequest) -> dict[str, xr.DataArray]:
        """By role, x and y or lon and lat, and in 3D z if there is one. Empty if it has no pair."""
        pairs = [("x", "y"), ("lon", "lat")][:: -1 if request.prefers_degrees else 1]
        for pair in sorted(pairs, key=lambda pair: not request.names.keys() & set(pair)):
            found = {role: self.coordinate(role, request) for role in (*pair, "z")[: request.ndim]}
            if all(found[role] is not None for role in pair):
                return {role: array for role, array in found.items() if array is not None}
        return {}


def layout_of(dataset: xr.Dataset, source: str, names: Iterable[str], key: str) -> Layout:
    """The layout whose entries are those of the variables in these names or formulas."""
    sizes: dict[Hashable, int] = {}
    for text in names:
        words = [text] if name_in(dataset, text) is not None else names_in(text)
        found = [name for word in words if (name := name_in(dataset, word)) is not None]
        if not found:
            raise BadInput(
                f"{key}: {source} has no {text[:80]!r}. "
                + suggest(text, [str(name) for name in dataset.data_vars][:60])
            )
        for name in found:
            sizes |= dataset[name].sizes
    return Layout(dataset, sizes, source)


def value_names(dataset: xr.Dataset, source: str, request: ReadingsRequest) -> list[str]:
    """The case's variables, or else the ones that are left, if there is no doubt."""
    if request.variables:
        return list(request.variables)
    words = {*names_in(request.keep), *names_in(request.error), *request.extras}
    taken = {*request.names.values(), *(v.attrs.get("bounds") for v in dataset.variables.values())}
    left = [
        str(name)
        for name, array in dataset.data_vars.items()
        if array.ndim and array.dtype.kind in "iuf" and name not in taken
        if not any(_has_role(str(name), array.variable, role) for role in ALIASES)
        and not {"sample_dimension", "instance_dimension"} & set(array.attrs)
    ]
    if request.components == 2:
        left = next(([*pair] for pair in _VELOCITY_NAMES if set(pair) <= set(left)), [])
    else:
        left = [name for name in left if name not in words] or left
    if len(left) != request.components:
        raise BadInput(
            f"Which variable of {source} holds the readings? Set {request.variables_key}. "
            f"Choose from: {', '.join(map(str, list(dataset.data_vars)[:40]))}."
        )
    return left


def spread(variable: xr.Variable, sizes: Mapping[Hashable, int]) -> NDArray[Any]:
    """A variable's value for each index of these axes, in one row."""
    return np.asarray(variable.set_dims(dict(sizes)).values).ravel()  # type: ignore[no-untyped-call]


def as_numbers(array: xr.DataArray) -> xr.DataArray:
    """In double precision, with NaN for a fill value that was not declared."""
    if array.dtype.kind not in "biuf":
        raise BadInput(f"The variable {array.name!r} does not hold numbers. Name another.")
    values: Real = array.values.astype(np.float64)
    return array.copy(data=np.where(np.abs(values) < _LARGEST_VALUE, values, np.nan))


def as_texts(array: xr.DataArray) -> xr.DataArray:
    """As stripped strings. Whole numbers have no decimal point."""
    values = array.values
    if values.dtype.kind == "f" and (values % 1 == 0).all():
        values = values.astype(np.int64)
    distinct, numbers = np.unique(values, return_inverse=True)
    texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in distinct]
    return array.copy(
        data=np.array([tidy(text) for text in texts], object)[numbers].reshape(array.shape)
    )


def _has_role(name: str, variable: xr.Variable, role: str) -> bool:
    attrs, is_named = variable.attrs, plain(name.rpartition("/")[2]) in ALIASES[role]
    is_degrees = is_longitude(name, attrs) or is_latitude(name, attrs)
    match role:
        case "name":
            return is_named or attrs.get("cf_role") in ("timeseries_id", "trajectory_id")
        case "time":
            is_dated = variable.dtype.kind == "M" or " since " in str(attrs.get("units", ""))
            return is_dated or is_named or role_of(name, attrs) == "t"
        case "lon" | "lat":
            # A satellite's own position is in degrees too.
            is_own = re.search("sat|solar|sensor", name, re.IGNORECASE)
            return not is_own and bool(
                (is_longitude if role == "lon" else is_latitude)(name, attrs)
            )
    return not is_degrees and (is_named or role_of(name, attrs) == role)
