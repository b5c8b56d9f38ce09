"""Parts that a case chooses by name, and the schema that is assembled from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar

from pydantic import ConfigDict, Field, create_model
from pydantic_core import CoreSchema, core_schema

from mpirecon.errors import BadInput
from mpirecon.parts.section import Section
from mpirecon.parts.values import NAME, as_name

# What one part may offer and another need. Each completes the sentence "This part is for …".
LINEAR_EQUATION = "transport, or another linear equation"
OBSERVED_MODES = "observations of the low Fourier modes"
LARGE_SCALES = "observations that show the large scales"
READINGS = "readings of sensors or pixels"
OPEN_REGION = "a region with open sides"


class Part(Section):
    """The config of an equation, tail, operator or estimator.

    The keys of the other parts in its registry are its `model_extra`, so that one --set can
    switch between them.
    """

    model_config = ConfigDict(extra="allow")

    needs: ClassVar[frozenset[str]] = frozenset()
    offers: ClassVar[frozenset[str]] = frozenset()
    # If set, it takes the place of the part of its name in a table that has this key.
    marking_key: ClassVar[str] = ""


P = TypeVar("P", bound=Part)


@dataclass(frozen=True)
class Assembled:
    """The annotation of a table whose keys depend on what is registered when a case is read."""

    schema: Callable[[], type[Section]]  # has every key that the table may have
    parse: Callable[[Any, Mapping[str, Any]], Section]  # from the table and the sections before it

    def __get_pydantic_core_schema__(self, source: object, handler: object) -> CoreSchema:
        return core_schema.with_info_plain_validator_function(
            lambda table, info: self.parse(table, info.data or {})
        )


class Registry(Generic[P]):
    """Parts by name. A part's name is its default for the key `selector`."""

    def __init__(self, selector: str, *parts: type[P], has_default: bool = True) -> None:
        """With `has_default`, a table that names no part gets the first."""
        self.selector = selector
        self.parts: dict[str, type[P]] = {}
        self._variants: list[type[P]] = []
        self._schema: type[Section] | None = None
        for part in parts:
            self.register(part)
        self.default = next(iter(self.parts)) if has_default else None

    def register(self, part: type[P]) -> type[P]:
        """Add a part. It serves as a decorator too."""
        if part.marking_key:
            self._variants.append(part)
        else:
            self.parts[part.model_fields[self.selector].default] = part
        self._schema = None
        return part

    def part_for(self, table: Any, default: str | None = None) -> type[P] | None:
        """The part that a table asks for, or None if it names none that is known."""
        if not isinstance(table, dict):
            return None
        name = as_name(table.get(self.selector, default or self.default))
        for variant in self._variants:
            if variant.marking_key in table and variant.model_fields[self.selector].default == name:
                return variant
        return self.parts.get(name) if isinstance(name, str) else None

    def annotation(self, default: Callable[[Mapping[str, Any]], str | None] | None = None) -> Any:
        """For a field that holds one of the parts. `default` may name one, from earlier fields."""
        return Assembled(
            self.schema, lambda table, before: self._parse(table, default and default(before))
        )

    def schema(self) -> type[Section]:
        """A section with the keys of all the parts. It needs only the selector."""
        if self._schema is None:
            fields: dict[str, Any] = {}
            for part in (*self.parts.values(), *self._variants):
                for name, field in part.model_fields.items():
                    kind = Annotated[field.annotation, *field.metadata, None]  # type: ignore[name-defined]
                    fields.setdefault(name, (kind, Field(None, description=field.description)))
            fields[self.selector] = (Annotated[Literal[*self.parts], NAME], ...)
            self._schema = create_model("Keys", __base__=Section, **fields)
        return self._schema

    def check(self, key: str, part: P, offered: frozenset[str]) -> None:
        """Refuse a part whose name was forgotten, or whose needs the case does not meet."""
        selector, given = self.selector, part.model_fields_set
        if selector not in given and (foreign := set(part.model_extra or ())):
            name = max(self.parts, key=lambda n: len(foreign & {*self.parts[n].model_fields}))
            raise BadInput(
                f'{key}.{min(foreign)} is given, but no {selector}. Add {selector} = "{name}".'
            )
        if lacking := part.needs - offered:
            others = [f'"{name}"' for name, other in self.parts.items() if other.needs <= offered]
            raise BadInput(
                f'{key}.{selector} = "{getattr(part, selector)}" is for {min(lacking)}. '
                f"Use {key}.{selector} = {' or '.join(others)}."
            )

    def _parse(self, table: Any, default: str | None) -> Section:
        if (part := self.part_for(table, default)) is None:
            return self.schema().model_validate(table)  # which refuses it
        name = part.model_fields[self.selector].default
        own = {k: name if k == self.selector else table[k] for k in table if k in part.model_fields}
        foreign = {key: value for key, value in table.items() if key not in own}
        if foreign:  # first, since a mistyped key also makes the right one missing
            checked = self.schema().model_validate({**foreign, self.selector: name})
            foreign = {key: getattr(checked, key) for key in foreign}
        return part.model_validate(own).changed(**foreign)
