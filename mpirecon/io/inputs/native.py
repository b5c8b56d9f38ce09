"""Reader for the files that mpirecon writes: observations, results and snapshots."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpirecon.io.inputs.stored import Dimension, Stored
from mpirecon.io.outputs.files import check_version
from mpirecon.numerics.box import AXES


def has_one_field(file: Any) -> bool:
    """Then a case's `variable`, which was meant for another file, does not matter."""
    return bool(getattr(file, "attrs", {}).get("content") == "observations")


def names(file: Any) -> list[str] | None:
    """The variables that a file in this layout offers."""
    if "mpirecon_version" not in getattr(file, "attrs", {}):
        return None
    return [name for name in ("state", "velocity", "force", "force_curl") if name in file]


def describe(file: Any, path: Path, name: str) -> Stored:
    """Where and how one variable is stored."""
    attributes: Mapping[str, Any] = file.attrs
    check_version(path, attributes["format_version"])
    shape, times, is_series = file[name].shape, file["time"][:], has_one_field(file)
    sides, origin = attributes["box"], attributes["origin"]
    space = [
        Dimension(AXES[a], size, AXES[a], origin[a : a + 1], side=float(sides[a]))
        for a, size in enumerate(shape[-len(sides) :])
    ]
    leading = [Dimension("component", n, "component") for n in shape[is_series : -len(sides)]]
    if not is_series:
        return Stored(path, name, name, (*leading, *space), Dimension("t", 1, "t", times[-1:]))
    dimensions = (Dimension("t", len(times), "t", times), *leading, *space)
    return Stored(path, name, name, dimensions, radius=int(attributes["modes"]), is_in_order=True)
