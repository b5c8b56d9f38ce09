"""What a case asks of its files, and what a reader finds in one of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.numerics.jit import Real

# NetCDF fills what was never written with 9.97e36, and need not say so.
_LARGEST_VALUE = 1e30


class FileRequest(NamedTuple):
    """What a case asks of a file."""

    key: str  # the table of the case that names the files
    entries: list[str]
    variables: list[str]
    ndim: int
    axes: Sequence[str] | None = None
    interval: float | None = None
    # The box, as far as it is known. Observations define it; other files must fit it.
    sides: tuple[float, ...] | None = None
    origin: tuple[float, ...] | None = None
    tapered: tuple[str, ...] = ()
    is_one_field: bool = False  # so that its times, and the names of its axes, may be missing

    @property
    def defines_box(self) -> bool:
        return self.key == "observations"

    def refusal(self, path: Path, text: str) -> BadInput:
        return BadInput(f"{self.key}: {path} {text}")


@dataclass(frozen=True)
class Dimension:
    """One axis of a stored variable."""

    name: str
    size: int
    role: str = ""  # "t", "component", "x", "y" or "z", if the file tells
    points: Any = None  # its coordinates, in the type in which they are stored
    units: str = ""
    calendar: str = ""
    is_unit_arbitrary: bool = False  # dates, in a unit that their user did not choose
    side: float | None = None  # its period, in a format that leaves no doubt of it
    is_spectral: bool = False  # it holds coefficients of cos and −sin, in turn
    candidates: tuple["Dimension", ...] = ()  # coordinates in the file that may be its own


class Packing(NamedTuple):
    """How stored numbers turn into values."""

    scale: float = 1.0
    offset: float = 0.0
    fills: tuple[Any, ...] = ()
    is_unsigned: bool = False

    def unpack(self, raw: np.ndarray) -> Real:
        """A copy in float64, with NaN for what is missing."""
        numbers = raw.view(raw.dtype.str.replace("i", "u")) if self.is_unsigned else raw
        values = numbers.astype(np.float64)
        if self.fills:
            values[np.isin(raw, self.fills)] = np.nan
        values[np.abs(values) > _LARGEST_VALUE] = np.nan
        return values if (self.scale, self.offset) == (1, 0) else values * self.scale + self.offset


@dataclass(frozen=True)
class Stored:
    """One variable of one file."""

    path: Path
    name: str  # as the user calls it
    location: str  # as the file does
    dimensions: tuple[Dimension, ...]
    instant: Dimension | None = None  # its one time, if no dimension is time
    packing: Packing = field(default_factory=Packing)
    radius: int | None = None  # N, if it is known to hold only those modes
    is_in_order: bool = False  # whether its files' names tell which was written later
    values: Any = None  # an array that a script holds, in place of a file
