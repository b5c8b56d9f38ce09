"""Whether a case is the one that a folder's run began with, or carries it further."""

from collections.abc import Iterator, Mapping
from typing import Any

from mpirecon.config.stages import increments

# A case with all its defaults, by dotted key.
Keys = Mapping[str, Any]


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def changes(old: Keys, new: Keys) -> set[str]:
    """The keys in which two cases differ, and that have a bearing on the results."""
    changed = {key for key in {*old, *new} if old.get(key) != new.get(key)}
    if "method.increment" in old and "method.increment" in new:
        used = min(old["method.stages"], new["method.stages"])
        used -= new["method.name"] == "sieve"  # whose last stage runs to time.end
        if increments(old["method.increment"], used) == increments(new["method.increment"], used):
            changed -= {"method.increment"}
    return changed - {"output.checkpoint_every"}


def conflicts(old: Keys, new: Keys) -> set[str]:
    """The changes, other than a later end and more stages, which lose nothing."""
    changed = changes(old, new)
    if new["time.end"] > old["time.end"]:
        changed -= {"time.end", "output.history_every"}
    if new.get("method.stages", 0) > old.get("method.stages", 0):
        changed -= {"method.stages"}
    return changed


def describe(keys: set[str], old: Keys, new: Keys) -> str:
    def with_values(key: str) -> str:
        values = f" ({old.get(key, 'none')} there, {new.get(key, 'none')} here)"
        return key + values * (len(values) < 70)

    return f"another case, which differs in {', '.join(map(with_values, sorted(keys)))}"
