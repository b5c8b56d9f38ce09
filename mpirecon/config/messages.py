"""A validation error, as one sentence in the case file's own terms."""

import json
from collections.abc import Sequence
from typing import Annotated, get_args

from pydantic import ValidationError

from mpirecon.config.case import Case
from mpirecon.errors import BadInput, suggest
from mpirecon.models.fields import TAGS
from mpirecon.parts.registry import Assembled
from mpirecon.parts.section import Section

_EXPECTED = {
    "model_type": "should be a table",
    "list_type": "should be a list in [brackets]",
    "float_type": "should be a number, without quotes and with . as the decimal point",
    "int_type": "should be a whole number, without quotes",
    "string_type": "should be text in quotes",
    "bool_type": "should be true or false",
    "too_short": "should have at least {min_length} entries",
    "too_long": "should have at most {max_length} entries",
}


def explain(invalid: ValidationError) -> BadInput:
    """The refusal for the mistake that most likely caused the others."""
    # A mistyped key also makes the right one missing; the mistyped one is the cause.
    error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
    place = [part for part in error["loc"] if part not in TAGS]
    kind, value = error["type"], error["input"]
    key = _dotted(place)
    if kind == "extra_forbidden":
        return BadInput(f"Unknown key {key}. {_nearest_key(place)}")
    if kind == "missing":
        outer, inner = section_at(place[:-1]), section_at(place)
        advice = outer and outer.model_fields[str(place[-1])].description
        what = f"section [{key}]" if inner else f"key {key}"
        return BadInput(f"The {what} is missing. {advice or 'Add it to the case.'}")
    if kind == "literal_error":
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return BadInput(f"{key} = {_shown(value)} is not known. {suggest(str(value), choices)}")
    if kind in _EXPECTED:
        expected = _EXPECTED[kind].format_map(error.get("ctx", {}))
    else:
        expected = error["msg"].removeprefix("Input ").removeprefix("Value error, ")
    return BadInput(f"{key} {expected}, but it is {_shown(value)}.")


def _dotted(place: Sequence[str | int]) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
    return "".join(parts).removeprefix(".")


def _shown(value: object) -> str:
    text = json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 60 else text[:57] + "..."


def _nearest_key(place: Sequence[str | int]) -> str:
    word, section = str(place[-1]), section_at(place[:-1])
    assert section is not None
    for name in Case.model_fields:
        other = section_at([name])
        if other is not section and other is not None and word in other.model_fields:
            return f"Did you mean {name}.{word}? Move it under [{name}]."
    return suggest(word, section.model_fields)


def section_at(place: Sequence[str | int]) -> type[Section] | None:
    """The class that has the keys of the table at this place, if a table belongs there."""
    section: type[Section] | None = Case
    for part in place:
        if section is not None and isinstance(part, str):
            field = section.model_fields[part]
            section = _section_in(Annotated[field.annotation, *field.metadata, None])
    return section


def _section_in(annotation: object) -> type[Section] | None:
    if isinstance(annotation, Assembled):
        return annotation.schema()
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation)[::-1])), None)
