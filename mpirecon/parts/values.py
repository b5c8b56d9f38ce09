"""The types of the values in a case file."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from mpirecon.durations import seconds_in

# Squares and products of numbers in this range neither overflow nor underflow.
_LARGEST, _SMALLEST = 1e30, 1e-30
_ROLES = ("time", "name", "x", "y", "z", "lon", "lat")


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def as_list(value: object) -> object:
    """Lets a single value stand for a list of one."""
    return value if isinstance(value, list) else [value]


def _as_formula(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("should be a number, or a formula in quotes")
    return str(value)


def as_name(value: object) -> object:
    """Lets a name have any letter case."""
    return value.strip().lower() if isinstance(value, str) else value


def _in_range(value: float) -> float:
    if abs(value) > _LARGEST:
        raise ValueError(f"should be at most {_LARGEST:g} in size")
    return value


def _not_tiny(value: float) -> float:
    if value < _SMALLEST:
        raise ValueError(f"should be at least {_SMALLEST:g}")
    return value


def _printable(value: str) -> str:
    if not value or "\0" in value:
        raise ValueError("should be a name")
    return value


def _as_interval(value: object) -> object:
    if isinstance(value, str) and seconds_in(value):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool) and value > 0:
        return _not_tiny(float(_in_range(value)))
    raise ValueError('should be a wall time such as "15 min", or a number above 0 for model time')


def _as_number_or_text(value: object) -> object:
    if isinstance(value, str):
        return _printable(value)
    if isinstance(value, int | float) and not isinstance(value, bool) and value > 0:
        return _not_tiny(float(_in_range(value)))
    raise ValueError("should be a number above 0, or text in quotes")


def _as_count_or_text(value: object) -> object:
    if isinstance(value := _whole(value), str):
        return _printable(value)
    if isinstance(value, int) and not isinstance(value, bool) and value > 0:
        return value
    raise ValueError("should be a whole number above 0, or a file's name in quotes")


def _as_selection(value: object) -> object:
    if isinstance(value, dict) and all(type(each) in (int, float, str) for each in value.values()):
        return value
    raise ValueError("should give a number or a text for each axis, as in { level = 850 }")


def _as_names_by_role(value: object) -> object:
    if isinstance(value, dict) and all(k in _ROLES and type(v) is str for k, v in value.items()):
        return value
    raise ValueError(f'should give names for some of {", ".join(_ROLES)}, as in {{ x = "east" }}')


WHOLE = BeforeValidator(_whole)
Number = Annotated[float, AfterValidator(_in_range)]
NonNegative = Annotated[float, Field(ge=0), AfterValidator(_in_range)]
Positive = Annotated[float, Field(gt=0), AfterValidator(_in_range), AfterValidator(_not_tiny)]
Count = Annotated[int, Field(ge=1, le=10**9), WHOLE]
Size = Annotated[int, Field(ge=4, le=10**9), WHOLE]
Text = Annotated[str, AfterValidator(_printable)]
FormulaText = Annotated[str, BeforeValidator(_as_formula)]

NAME = BeforeValidator(as_name)
ONE_OR_MORE = (Field(min_length=1), BeforeValidator(as_list))
PER_AXIS = Field(min_length=2, max_length=3)
PAIR = Field(min_length=2, max_length=2)

FormulaTexts = Annotated[list[FormulaText], *ONE_OR_MORE]
Region = Annotated[list[Annotated[list[Number], PAIR]], PER_AXIS]
Files = Annotated[list[Text], *ONE_OR_MORE]
Seed = Annotated[int, Field(ge=0, lt=2**63), WHOLE]
Axes = Annotated[
    list[Annotated[Literal["t", "component", "x", "y", "z"], NAME]], Field(min_length=2)
]
Point = Annotated[list[Number], PER_AXIS]
Variables = Annotated[list[Text], Field(min_length=1, max_length=2)]
Interval = Annotated[float | str, BeforeValidator(_as_interval)]
PositiveOrText = Annotated[float | str, BeforeValidator(_as_number_or_text)]
CountOrText = Annotated[int | str, BeforeValidator(_as_count_or_text)]
Select = Annotated[dict[str, int | float | str], BeforeValidator(_as_selection)]
NamesByRole = Annotated[dict[str, str], BeforeValidator(_as_names_by_role)]
