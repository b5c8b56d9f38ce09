"""Arrays and functions from a Python script. In the case itself, a token stands for each.

A token holds a checksum, so that a run is resumed only with the same arrays.
"""

import re
import zlib
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.arrays import Snapshots

Attachments = Mapping[str, Any]

_TOKEN = re.compile(r"<(array|function) [^<>]*>")
# The keys that take a field, or a list of its components.
_FIELDS = ("formula", "initial", "state", "force")


def is_token(text: str) -> bool:
    """Whether this text stands for an attachment."""
    return bool(_TOKEN.fullmatch(text))


def attached(key: str, token: str, attachments: Attachments) -> Any:
    """The array or function behind the token that is this key's value."""
    if token not in attachments:
        raise BadInput(
            f"{key} = {token!r} stands for something that a Python script passed in. Run that "
            "script, or give a formula or a file."
        )
    return attachments[token]


def detach(table: Mapping[str, Any]) -> tuple[dict[str, Any], Attachments]:
    """A copy of the case in the types of TOML, and what had to be taken out of it."""
    attachments: dict[str, Any] = {}

    def put(token: str, thing: object) -> str:
        attachments[token] = thing
        return token

    def labelled(value: Any) -> Any:
        """A table or an array of readings. Checkpoints know those by their content."""
        if isinstance(value, list | tuple):
            return [labelled(each) for each in value]
        if _is_labelled(value) or hasattr(value, "__array__"):
            return put(f"<array {len(attachments)} {type(value).__name__}>", value)
        return value

    def plain(value: Any, name: str) -> Any:
        if isinstance(value, Mapping):
            value = {key: each for key, each in value.items() if each is not None}
            if name == "observations" and str(value.get("kind", "modes")).lower() != "modes":
                value |= {"file": value.pop("values")} if "values" in value else {}
                value |= {key: labelled(value[key]) for key in ("file", "sites") if key in value}
            elif name in ("tail", "truth") and hasattr(sources := value.get("patterns"), "columns"):
                value["patterns"] = labelled(sources)
            elif name == "observations" and _is_labelled(value.get("file")):
                raise BadInput(
                    'observations.file is a DataFrame or an xarray object. Add kind = "sensors" '
                    'or "pixels"; or, for whole snapshots, give observations.times and values.'
                )
            elif name == "observations" and "values" in value:
                snapshots = _snapshots(value.pop("times", None), value.pop("values"))
                value["file"] = put(f"<array {snapshots.checksum:08x}>", snapshots)
            return {key: plain(each, key) for key, each in value.items()}
        if name == "function" and callable(value):
            label = re.sub("[<>]", "", getattr(value, "__name__", "object"))
            return put(f"<function {len(attachments)} {label}>", value)
        if hasattr(value, "__array__"):
            value = np.asarray(value)
            if name == "patterns" and value.ndim > ndim:
                return plain(list(value), name)
            if name not in _FIELDS or value.ndim < ndim:
                return plain(value.tolist(), name)
            if value.ndim == ndim:
                return put(f"<array {_checksum(value):08x}>", value)
            value = list(value)
        if name == "patterns" and isinstance(value, list | tuple):
            value = [{"formula": each} if hasattr(each, "__array__") else each for each in value]
        if isinstance(value, list | tuple):
            return [plain(each, name) for each in value]
        return str(value) if isinstance(value, PurePath) else value

    try:
        ndim = len(table["model"]["grid"])
    except (KeyError, TypeError):
        ndim = 2  # the schema says what is wrong
    return plain(table, ""), attachments


def _is_labelled(value: object) -> bool:
    """Whether it is a DataFrame or an xarray object, without importing their libraries."""
    return hasattr(value, "dims") or hasattr(value, "columns")


def _snapshots(times: Any, values: Any) -> Snapshots:
    try:  # with no times, it is one snapshot of a steady state
        values = np.asarray(values)[None] if times is None else np.asarray(values)
        times = np.asarray([0.0] if times is None else times)
    except ValueError:
        raise BadInput("observations.values or times is uneven. Give each as one array.") from None
    return Snapshots(times, values, _checksum(values, _checksum(times)))


def _checksum(array: np.ndarray, start: int = 0) -> int:
    checksum = zlib.crc32(f"{array.dtype}{array.shape}".encode(), start)
    for part in array if array.ndim > 1 else [array]:  # it may be a map of a huge file
        checksum = zlib.crc32(np.asarray(part).tobytes(), checksum)
    return checksum
