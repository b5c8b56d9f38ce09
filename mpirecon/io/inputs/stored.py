"""What a case asks of its files, and what is found in one of them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import FileTimes
from mpirecon.io.inputs.readers import Reader
from mpirecon.io.inputs.selection import Selection

if TYPE_CHECKING:
    from mpirecon.io.inputs.placement.frame import Frame


class FileRequest(NamedTuple):
    """The keys of a case that say which files to read, and how."""

    key: str  # the table of the case that names the files
    entries: list[str]
    variables: list[str]
    ndim: int
    axes: Sequence[str] | None = None
    interval: float | None = None
    # The box, as far as it is known. Observations define it; other files must cover it.
    sides: tuple[float, ...] | None = None
    origin: tuple[float, ...] | None = None
    tapered: tuple[str, ...] = ()
    is_one_field: bool = False  # so that its times, and the names of its axes, may be missing
    select: Selection | None = None
    frame: Frame | None = None  # where the observations put the box, if they are from files
    has_factor: bool = False  # the case scales the values itself, so no unit is converted
    span: tuple[float, float] = (-math.inf, math.inf)  # the times that are needed, if known

    @property
    def defines_box(self) -> bool:
        return self.key == "observations"

    @property
    def is_velocity(self) -> bool:
        return self.key == "velocity"

    def refusal(self, path: Path, text: str) -> BadInput:
        """An error whose message starts with the key and the file."""
        return BadInput(f"{self.key}: {path} {text}")


@dataclass
class Remarks:
    """What a run should say about how it has read some files. Nothing is said twice."""

    key: str
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes += [text] * (text not in self.notes)

    def warn(self, text: str) -> None:
        self.warnings += [text] * (text not in self.warnings)


@dataclass(frozen=True)
class Dimension:
    """One axis of a stored variable."""

    name: str
    size: int
    role: str = ""  # "t", "component", "x", "y" or "z", if the file tells
    points: Any = None  # its coordinates, in the type in which they are stored
    units: str = ""
    is_geographic: bool = False  # the points are true longitudes or latitudes
    times: FileTimes | None = None
    dates: FileTimes | None = (
        None  # as it is labelled, which for a forecast is not when it is valid
    )
    side: float | None = None  # its period, in a format that leaves no doubt of it
    is_spectral: bool = False  # it holds coefficients of cos and −sin, in turn
    spacing: float | None = None  # in metres, where a file gives that in place of points
    candidates: tuple[Dimension, ...] = ()  # coordinates in the file that may be its own
    labels: Mapping[str, Any] = field(default_factory=dict)  # the coordinates along it, by name


class StoredMesh(NamedTuple):
    """Two coordinates that each vary along two axes of a variable."""

    names: tuple[str, str]
    readers: tuple[Reader, Reader]
    axes: tuple[int, ...]  # of the variable, in the coordinates' order; a time may come first
    is_geographic: bool
    units: str
    sample: tuple[float, ...]  # a few values, to tell one mesh from another


@dataclass(frozen=True)
class Stored:
    """One variable of one file."""

    path: Path
    name: str  # as the user calls it
    reader: Reader
    dimensions: tuple[Dimension, ...]
    # Its one time, or for a table of forecasts the times along its two axes with the role "t".
    times: FileTimes | None = None
    units: str = ""
    meshes: tuple[StoredMesh, ...] = ()
    scalars: Mapping[str, Any] = field(default_factory=dict)  # such as its one level
    # "grid" or "true", if it says whether it is a component along the grid, or east or north.
    orientation: str = ""
    has_two_orders: bool = False  # its user may know its axes in the reverse order
    radius: int | None = None  # N, if it is known to hold only those modes
    # A solver's own format: it has no missing values, and its files' names tell their order.
    is_from_solver: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def single_values(self) -> dict[str, Any]:
        """Its scalar coordinates, and those of its axes of length 1 other than time."""
        short = (each for each in self.dimensions if each.size == 1 and each.role != "t")
        labels = {k: v for each in short for k, v in each.labels.items() if v is not None}
        return {**self.scalars, **labels}
