"""A table of a case file, which knows its own checks, defaults and cost."""

import glob
import os
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from pydantic import BaseModel, ConfigDict

from mpirecon.errors import BadInput
from mpirecon.parts.attachments import is_token

if TYPE_CHECKING:
    from mpirecon.config.case import Case

# For a dotted key, the folders in which its file is sought.
Folders = Callable[[str], Sequence[Path]]


class Footprint(NamedTuple):
    """What a section adds to a run's memory, and to one evaluation of its rates."""

    spectral: float = 0  # distributed complex arrays
    physical: float = 0  # distributed real arrays
    vectors: float = 0  # of the low modes, on every rank
    replicated_bytes: float = 0  # anything else that every rank holds
    products: tuple[tuple[int, int], ...] = ()  # the fields that go into each, and come out
    transform_fields: int = 0  # the most that it transforms together
    advice: str = ""  # a setting that would take less memory


class Section(BaseModel):
    """It never changes: each method returns a copy. None stands for "not given"."""

    model_config = ConfigDict(
        extra="forbid", strict=True, allow_inf_nan=False, defer_build=True, frozen=True
    )

    # The keys that hold formulas: of space ("x"), of time ("t") or of both ("xt").
    formula_keys: ClassVar[Mapping[str, str]] = {}
    file_keys: ClassVar[tuple[str, ...]] = ("file",)
    # Keys whose defaults depend on the run's length, data or release. A resumed run keeps them.
    chosen_keys: ClassVar[tuple[str, ...]] = ()

    def check(self, key: str, case: "Case") -> None:
        """Refuse what conflicts with the rest of the case. `key` is its own dotted key."""

    def unused_keys(self, case: "Case") -> list[str]:
        """Its keys that this case has no use for. They are dropped and named, and no error."""
        return list(self.model_extra or ())

    def borrowed_keys(self, case: "Case") -> list[str]:
        """The dotted keys of other sections that it reads, and that must not be dropped."""
        return []

    def completed(self, case: "Case", duration: float) -> Self:
        """With its defaults, once the data have given the box and the run's duration."""
        return self

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        """Its cost in a completed case."""
        return Footprint()

    @property
    def largest_wavenumber(self) -> int:
        """The largest |k| that it names, which the grid must hold."""
        return 0

    def located(self, key: str, folders: Folders) -> Self:
        """With the paths of its files made absolute."""
        found: dict[str, object] = {}
        for name in self.file_keys:
            value, dotted = getattr(self, name, None), f"{key}.{name}"
            if isinstance(value, str):
                found[name] = locate(dotted, value, folders(dotted), "a file")
            elif isinstance(value, list) and isinstance(value[0], str):
                what = "a file, a folder or a glob"
                found[name] = [locate(dotted, each, folders(dotted), what) for each in value]
        return self.changed(**found)

    def changed(self, **values: object) -> Self:
        """With these values, which are not validated."""
        return self.model_copy(update=values) if values else self

    def with_defaults(self, **defaults: object) -> Self:
        """With these values for the keys that have none."""
        return self.changed(**{k: v for k, v in defaults.items() if getattr(self, k) is None})

    def sections(self, key: str = "") -> Iterator[tuple[str, "Section"]]:
        """Itself and every section within it, each with its dotted key."""
        yield key, self
        for name, value in self:
            for label, inner in _inner_sections(key, name, value):
                yield from inner.sections(label)

    def rebuilt(self, change: Callable[[str, Any], Any], key: str = "") -> Self:
        """With change(dotted key, section) in the place of itself and of each section within."""
        outer: Self = change(key, self)
        updates = {}
        for name, value in outer:
            inner = [each.rebuilt(change, at) for at, each in _inner_sections(key, name, value)]
            if inner and (new := inner if isinstance(value, list) else inner[0]) != value:
                updates[name] = new
        return outer.changed(**updates)

    def as_table(self, only_given: bool = False) -> dict[str, Any]:
        """Its values in the types of TOML."""

        def plain(value: Any) -> Any:
            if isinstance(value, list):
                return [plain(each) for each in value]
            return value.as_table(only_given) if isinstance(value, Section) else value

        wanted = (item for item in self if not only_given or item[0] in self.model_fields_set)
        return {name: plain(value) for name, value in wanted if value is not None}


def check_per_axis(case: "Case", key: str, entries: Sized | None) -> None:
    """Refuse a list that does not have one entry for each axis."""
    if entries is not None and len(entries) != case.ndim:
        raise BadInput(
            f"{key} needs {case.ndim} entries, one for each axis of model.grid, but has "
            f"{len(entries)}."
        )


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """A nested table by dotted key."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_table = isinstance(value, dict)
        flat |= flatten(value, f"{prefix}{key}.") if is_table else {prefix + key: value}
    return flat


def _inner_sections(key: str, name: str, value: object) -> list[tuple[str, Section]]:
    dotted = f"{key}.{name}".removeprefix(".")
    if isinstance(value, list):
        return [(f"{dotted}[{i}]", v) for i, v in enumerate(value) if isinstance(v, Section)]
    return [(dotted, value)] if isinstance(value, Section) else []


def locate(key: str, entry: str, folders: Sequence[Path], what: str) -> str:
    """An absolute path, or an absolute glob in which the folder's name stays plain text."""
    if is_token(entry):
        return entry
    entry = os.path.expanduser(entry)  # noqa: PTH111 - Path.expanduser raises on an unknown user
    for folder in folders:
        if os.path.exists(folder / entry):  # noqa: PTH110 - Path.exists raises on a long name
            return str((folder / entry).resolve())
        pattern = str(Path(glob.escape(str(folder.resolve()))) / entry)
        if glob.glob(pattern):  # noqa: PTH207
            return pattern
    places = " or ".join(str(folder.resolve() / entry) for folder in reversed(folders))
    raise BadInput(f"{key}: nothing is found at {places}. Give {what}, relative to the case file.")
