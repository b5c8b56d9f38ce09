"""The other variables of a file, as seen from one of them: those may be its coordinates."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mpirecon.io.inputs.decoding import decoded
from mpirecon.io.inputs.formats.format import Container
from mpirecon.io.inputs.roles import role_of, text

if TYPE_CHECKING:
    import xarray


def is_unnamed(dimension: object) -> bool:
    """Whether a library has made up this name of an axis."""
    return bool(re.fullmatch(r"(phony_)?dim_[\d_]+", str(dimension)))


class Scope:
    """`variables` are by their bare names. Of two with one name, that in the nearer group wins."""

    def __init__(self, container: Container, path: Path, name: str, others: Iterable[str]) -> None:
        self.container, self.path, self.name = container, path, name
        self.variables: dict[str, xarray.Variable] = {}
        self.paths: dict[str, str] = {}
        self._values: dict[str, np.ndarray] = {}
        for other in sorted(others, key=self._nearness):
            variable, bare = container.variables[other], other.rpartition("/")[2]
            if other != name and variable.ndim <= 3 and variable.dtype.kind in "iufSUOMm":
                # NetCDF's text has an axis more than its strings.
                is_text = variable.dtype == "S1" and variable.ndim <= 2
                self.variables[bare] = decoded(variable) if is_text else variable
                self.paths[bare] = other
        self.lines = [own for own, each in self.variables.items() if each.ndim < 2]

    def _nearness(self, other: str) -> int:
        group = other.rpartition("/")[0]
        return len(group) if not group or self.name.startswith(f"{group}/") else -1

    def values(self, name: str) -> np.ndarray:
        """The decoded values of a small variable, with at least one axis."""
        if name not in self._values:
            self._values[name] = np.array(decoded(self.variables[name]).values, ndmin=1)
        return self._values[name]

    def role(self, name: str) -> str:
        """The role of a coordinate. Of text, only dates have one."""
        variable = self.variables[name]
        role = "t" if variable.dtype.kind == "M" else role_of(name, variable.attrs)
        if role and variable.dtype.kind in "SUO":
            is_date = variable.size and re.match(r"\d{4}-?\d\d-?\d\d", self.values(name).flat[0])
            return "t" if role == "t" and is_date else ""
        return role

    def along(self, dimension: str, size: int) -> list[str]:
        """The lists along a named axis. An unlimited axis may be longer than one variable."""
        return [
            name
            for name in self.lines
            if dimension
            and (name == dimension or self.variables[name].dims == (dimension,))
            and self.variables[name].size >= size
        ]

    def scalars(self, variable: xarray.Variable) -> list[str]:
        """The single values that a variable lists among its coordinates."""
        listed = text(variable.attrs, "coordinates").split()
        return [name for name in listed if name in self.lines and not self.variables[name].ndim]
