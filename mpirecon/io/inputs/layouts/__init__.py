"""How programs lay out their fields in a file. Each is one module and one entry of `LAYOUTS`."""

from pathlib import Path
from typing import Protocol

from mpirecon.io.inputs.formats.format import Container
from mpirecon.io.inputs.layouts import cf, dedalus, fluidsim, native
from mpirecon.io.inputs.stored import Stored


class Layout(Protocol):
    """The two functions of a layout's module."""

    def names(self, container: Container) -> list[str] | None:
        """The fields in a file, or None if it is not laid out in this way."""

    def describe(self, container: Container, path: Path, name: str) -> Stored:
        """The axes, times and reader of one of those fields."""


# The first that knows a file describes it. The last knows all.
LAYOUTS: tuple[Layout, ...] = (native, dedalus, fluidsim, cf)
