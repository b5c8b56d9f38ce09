"""The keys of a case file, with their types. None stands for "not given"."""

from collections.abc import Iterator
from typing import Annotated, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
)

from mpirecon.durations import seconds_in

# Squares and products of numbers in this range neither overflow nor underflow.
_LARGEST, _SMALLEST = 1e30, 1e-30
MOST_PATTERNS = 2000
MOST_STAGES = 1000
MOST_SOURCES = 50
MOST_DEGREE = 50


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _as_formula(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("should be a number, or a formula in quotes")
    return str(value)


def _as_name(value: object) -> object:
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


Number = Annotated[float, AfterValidator(_in_range)]
NonNegative = Annotated[float, Field(ge=0), AfterValidator(_in_range)]
Positive = Annotated[float, Field(gt=0), AfterValidator(_in_range), AfterValidator(_not_tiny)]
Count = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_whole)]
Size = Annotated[int, Field(ge=4, le=10**9), BeforeValidator(_whole)]
Text = Annotated[str, AfterValidator(_printable)]
FormulaText = Annotated[str, BeforeValidator(_as_formula)]

_NAME = BeforeValidator(_as_name)
_ONE_OR_MORE = (Field(min_length=1), BeforeValidator(_as_list))
_PER_AXIS = Field(min_length=2, max_length=3)
_PAIR = Field(min_length=2, max_length=2)

Formulas = Annotated[list[FormulaText], *_ONE_OR_MORE]
Region = Annotated[list[Annotated[list[Number], _PAIR]], _PER_AXIS]
Files = Annotated[list[Text], *_ONE_OR_MORE]
Seed = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_whole)]
Axes = Annotated[
    list[Annotated[Literal["t", "component", "x", "y", "z"], _NAME]], Field(min_length=2)
]
Degree = Annotated[int, Field(ge=0, le=MOST_DEGREE), BeforeValidator(_whole)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


class Model(Section):
    equation: Annotated[Literal["transport", "navier-stokes"], _NAME]
    grid: Annotated[list[Size], _PER_AXIS]
    box: Annotated[list[Positive], _PER_AXIS] | None = None
    diffusivity: NonNegative | None = None
    decay: NonNegative | None = None
    viscosity: NonNegative | None = None
    drag: NonNegative | None = None


class Observations(Section):
    modes: Count
    file: Files | None = None
    variable: Text | None = None
    variables: Annotated[list[Text], Field(min_length=1, max_length=2)] | None = None
    axes: Axes | None = None
    interval: Positive | None = None
    origin: Annotated[list[Number], _PER_AXIS] | None = None
    noise: Annotated[float, Field(ge=0, le=1)] | None = None
    seed: Seed | None = None


class StoredField(Section):
    file: Files
    variable: Text | None = None
    variables: Annotated[list[Text], Field(min_length=1, max_length=2)] | None = None
    axes: Axes | None = None
    time: Number | None = None


# These tags turn up in the place of an error, and are not keys.
TAGS = ("<formula>", "<file>")
State = Annotated[
    Annotated[FormulaText, Tag(TAGS[0])] | Annotated[StoredField, Tag(TAGS[1])],
    Discriminator(lambda value: TAGS[isinstance(value, dict | StoredField)]),
]


class Pattern(Section):
    center: Annotated[list[Number], _PER_AXIS] | None = None
    width: Positive | None = None
    radius: Positive | None = None
    region: Region | None = None
    formula: Formulas | None = None
    file: Text | None = None
    variable: Text | None = None
    axes: Axes | None = None


Patterns = Annotated[list[Pattern], Field(min_length=1, max_length=MOST_PATTERNS)]
TailKind = Literal["none", "patterns", "legendre", "power-law", "point-sources", "python"]


class Tail(Section):
    kind: Annotated[TailKind, _NAME] = "none"
    patterns: Patterns | None = None
    rank: Count | None = None
    exponent: NonNegative | None = None
    regions: Annotated[list[Region], Field(min_length=1, max_length=MOST_PATTERNS)] | None = None
    degree: Annotated[list[Degree], *_ONE_OR_MORE] | None = None
    count: Annotated[int, Field(ge=1, le=MOST_SOURCES), BeforeValidator(_whole)] | None = None
    width: Positive | None = None
    function: Text | None = None


class Random(Section):
    band: Annotated[list[NonNegative], _PAIR]
    rms: Positive = 1.0
    seed: Seed = 0
    amplitude: FormulaText = "1"


class Forcing(Section):
    """The ways to give a force."""

    force: Formulas | None = None
    amplitudes: Formulas | None = None
    patterns: Patterns | None = None
    random: Random | None = None
    tail: Tail | None = None


class Truth(Forcing):
    initial: State = "0"
    spin_up: NonNegative | None = None
    diffusivity: NonNegative | None = None
    decay: NonNegative | None = None
    viscosity: NonNegative | None = None
    drag: NonNegative | None = None


class Flow(Forcing):
    viscosity: NonNegative
    drag: NonNegative = 0.0
    initial: State = "0"
    spin_up: NonNegative | None = None


class Guess(Forcing):
    state: State | None = None


class Velocity(Section):
    formula: Annotated[list[FormulaText], _PER_AXIS] | None = None
    flow: Flow | None = None
    file: Files | None = None
    variables: Annotated[list[Text], *_ONE_OR_MORE] | None = None
    axes: Axes | None = None
    interval: Positive | None = None
    taper: (
        Annotated[list[Annotated[Literal["x", "y", "z"], _NAME]], BeforeValidator(_as_list)] | None
    ) = None
    factor: Annotated[list[Number], *_ONE_OR_MORE] | None = None


MethodName = Literal["nudging", "sieve", "stationary-sieve", "one-pass-sieve"]


class Method(Section):
    name: Annotated[MethodName, _NAME] = "nudging"
    rates: Annotated[list[Positive], _PAIR] | None = None
    merged: bool | None = None
    gain: Positive | None = None
    stages: Annotated[int, Field(ge=1, le=MOST_STAGES), BeforeValidator(_whole)] | None = None
    increment: Annotated[list[Positive], *_ONE_OR_MORE] | None = None
    schedule: Annotated[Literal["lockstep", "passes"], _NAME] | None = None


class Time(Section):
    start: Number | None = None
    end: Number | None = None
    step: Positive | None = None
    unit: Annotated[Literal["seconds", "minutes", "hours", "days"], _NAME] | None = None


class Output(Section):
    history_every: Positive | None = None
    snapshot_every: Positive | None = None
    observations_every: Positive | None = None
    checkpoint_every: Annotated[float | str, BeforeValidator(_as_interval)] | None = None


class Case(Section):
    model: Model
    velocity: Velocity | None = None
    observations: Observations
    truth: Truth | None = None
    tail: Tail = Field(default_factory=Tail)
    method: Method = Field(default_factory=Method)
    guess: Guess | None = None
    time: Time = Field(default_factory=Time)
    output: Output = Field(default_factory=Output)


# The keys that belong to each equation, tail and method.
COEFFICIENT_KEYS = {"transport": ("diffusivity", "decay"), "navier-stokes": ("viscosity", "drag")}
TAIL_KEYS = {
    "none": (),
    "power-law": ("exponent", "rank"),
    "patterns": ("patterns", "rank"),
    "legendre": ("degree", "regions", "rank"),
    "point-sources": ("count", "width", "rank"),
    "python": ("function", "rank"),
}
METHOD_KEYS = {
    "nudging": ("rates", "merged"),
    "sieve": ("gain", "stages", "increment", "schedule"),
    "stationary-sieve": ("gain", "stages", "increment"),
    "one-pass-sieve": (),
}

S = TypeVar("S", bound=Section)


def sections(root: Section, kind: type[S], key: str = "") -> Iterator[tuple[str, S]]:
    """Every section of this kind within `root`, with its dotted key."""
    if isinstance(root, kind):
        yield key, root
    for name, value in root:
        inner = f"{key}.{name}".removeprefix(".")
        if isinstance(value, Section):
            yield from sections(value, kind, inner)
        elif isinstance(value, list) and value and isinstance(value[0], Section):
            for number, item in enumerate(value):
                yield from sections(item, kind, f"{inner}[{number}]")
