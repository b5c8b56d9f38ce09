"""The key `select`: one slice of a variable, by a coordinate's value or by position."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mpirecon.errors import BadInput, suggest
from mpirecon.io.inputs.dates import FileTimes, TimeUnits, file_times

Selection = Mapping[str, float | str]


class OtherSlice(BadInput):
    """A file holds one slice, and `select` asks for another. That may be in another file."""


def position(
    key: str, path: Path, name: str, wanted: float | str, values: np.ndarray | None, size: int
) -> int:
    """Where the coordinate `name` has the wanted value. With no `values`, that is a position."""
    setting = f"{key}.select.{name} = {wanted!r}"
    if values is None:
        if isinstance(wanted, str) or wanted not in range(-size, size):
            raise BadInput(
                f"{setting}, but {name} in {path} has no coordinate. Give a position from 0 to "
                f"{size - 1}."
            )
        return int(wanted) % size
    values = np.ravel(values)
    found = np.flatnonzero(_matches(values, wanted))
    if len(found) != 1:
        shown = ", ".join(literal(each) for each in values[:40]) + ", ..." * (len(values) > 40)
        failure = OtherSlice if len(values) == 1 else BadInput
        raise failure(f"{setting}, but {name} in {path} holds {shown}. Give exactly one of those.")
    return int(found[0])


def date_position(key: str, path: Path, name: str, wanted: str, times: FileTimes) -> int:
    """Where a coordinate of dates has the one that a text names, to the second."""
    date = file_times(f"{key}.select.{name}", np.array([wanted]), {"calendar": times.calendar})
    seconds = TimeUnits("seconds").completed_by(date)
    after = seconds.model_times(times) - seconds.model_times(date)
    nearest = int(np.nanargmin(np.abs(after)))
    if abs(after[nearest]) > 1:
        raise (OtherSlice if len(after) == 1 else BadInput)(
            f"{key}.select.{name} = {wanted!r}, but the nearest date in {path} is "
            f"{after[nearest] / 3600:+.6g} hours from that. Give one that it holds."
        )
    return nearest


def literal(value: object) -> str:
    """A coordinate's value, as a case file would write it."""
    return repr(str(value)) if isinstance(value, str) else f"{value:.7g}"


def unknown_axis(key: str, path: Path, name: str, present: list[str]) -> BadInput:
    """The refusal of a name in `select` that the file does not have."""
    fix = suggest(name, present) if present else "Remove it."
    return BadInput(f"{key}.select names {name!r}, which is no axis or coordinate of {path}. {fix}")


def _matches(values: np.ndarray, wanted: float | str) -> np.ndarray:
    if values.dtype.kind not in "iuf":
        texts = values.astype(str)
        # ERA5 writes its versions as "0001".
        return np.asarray((texts == str(wanted)) | (np.char.lstrip(texts, "0") == str(wanted)))
    try:
        distances = np.abs(values.astype(np.float64) - float(wanted))
    except ValueError:
        return np.zeros(len(values), bool)
    # A depth of 0.494025 m is known as 0.494.
    slack = 1e-3 * abs(float(wanted)) * bool(np.any(values % 1))
    gaps = np.diff(np.unique(values))
    slack = min(slack, 0.01 * gaps.min()) if len(gaps) else slack
    return np.asarray(distances <= max(slack, 1e-12))
