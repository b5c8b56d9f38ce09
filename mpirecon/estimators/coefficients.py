"""The coefficients that method.estimate may name, and the case as it is with other values."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from mpirecon.errors import BadInput
from mpirecon.estimators.unknowns import Unknowns
from mpirecon.forces.tails.tail import TailConfig
from mpirecon.models.equation import Equation
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.box import AXES
from mpirecon.numerics.jit import Real
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import NAME, as_list

if TYPE_CHECKING:
    from mpirecon.config.case import Case

Coefficient = Literal[
    "diffusivity", "decay", "viscosity", "drag", "velocity_factor", "widths", "centers", "exponent"
]
Estimated = Annotated[list[Annotated[Coefficient, NAME]], BeforeValidator(as_list)]
# Values by the name of their group.
Named = Mapping[str, Real]
# One iteration changes a logarithm by at most this.
_FACTOR_REACH = 0.7


def pattern_names(case: "Case", count: int) -> list[str]:
    """What messages call each of the tail's shapes."""
    if patterns := _own(case.tail, "patterns"):
        return [p.name or f"tail.patterns[{i}]" for i, p in enumerate(patterns)]
    return [f"shape {i}" for i in range(count)]


def check_estimate(case: "Case", names: Sequence[str]) -> None:
    """Refuse a name that this case has nothing for, or no usable first guess."""
    possible = [name for name, (applies, _) in _COEFFICIENTS.items() if applies(case)]
    for name in names:
        if name not in possible:
            raise BadInput(
                f'method.estimate names "{name}", which {case.model.equation} with tail.kind = '
                f'"{case.tail.kind}" does not have. Choose from: {", ".join(possible)}.'
            )
    if (name := case.model.coefficient_keys[0]) in names and getattr(case.model, name) == 0:
        raise BadInput(f"method.estimate needs a first guess above 0 in model.{name}. Give one.")


def coefficient_count(case: "Case", names: Sequence[str]) -> int:
    """How many numbers these names stand for. The places of point sources are the tail's own."""
    places = case.ndim * len(_with_center(case.tail)) * ("centers" in names)
    return len({*names} - {"centers"}) + places


def coefficient_unknowns(case: "Case", names: Sequence[str], duration: float) -> list[Unknowns]:
    """A group for each of these names, with the case's values as the guess."""
    return [_COEFFICIENTS[name][1](name, case, duration) for name in dict.fromkeys(names)]


def changed_tail(tail: TailConfig, values: Named) -> TailConfig:
    """The tail with these widths, centres or exponent."""
    factor = float(values.get("widths", 1.0))
    if "exponent" in values:
        return tail.changed(exponent=float(values["exponent"]))
    if width := _own(tail, "width"):
        return tail.changed(width=width * factor)
    if not (patterns := _own(tail, "patterns")) or not {"widths", "centers"} & set(values):
        return tail
    patterns = [p.changed(width=p.width * factor) if p.width else p for p in patterns]
    for number, center in zip(_with_center(tail), values.get("centers", ()), strict=False):
        patterns[number] = patterns[number].changed(center=center.tolist())
    return tail.changed(patterns=patterns)


class Equations:
    """The case's equation with other coefficients. Members with the same ones share theirs."""

    def __init__(self, setup: Setup, equation: Equation) -> None:
        self._setup, self._equation = setup, equation
        self._built: dict[tuple[float, ...], Equation] = {}
        self._velocities: dict[float, Velocity | None] = {1.0: equation.velocity}

    def at(self, values: Named) -> Equation:
        """The equation with those of the values that are its coefficients."""
        model = self._setup.case.model
        changes = {key: float(values[key]) for key in model.coefficient_keys if key in values}
        factor = float(values.get("velocity_factor", 1.0))
        if not changes and factor == 1:
            return self._equation
        if factor not in self._velocities and (velocity := self._equation.velocity):
            self._velocities[factor] = ScaledVelocity(self._equation, velocity, factor)
        if (key := (factor, *changes.values())) not in self._built:
            changed = model.changed(**changes)
            self._built[key] = changed.build(self._setup.transform, self._velocities[factor])
        return self._built[key]

    def forget(self) -> None:
        """Free those of an earlier pass."""
        self._built.clear()
        self._velocities = {1.0: self._equation.velocity}


class ScaledVelocity(Velocity):
    """Another velocity times a number."""

    def __init__(self, equation: Equation, velocity: Velocity, factor: float) -> None:
        super().__init__(equation.grid)
        self._velocity, self._factor = velocity, factor
        self._rows: Real | None = None

    def rows(self, t: float) -> Real:
        rows = self._velocity.rows(t)
        if self._rows is None or self.version != self._velocity.version:
            self._rows = np.multiply(rows, self._factor, out=self._rows)
            self.version = self._velocity.version
        return self._rows


def _own(tail: TailConfig, key: str) -> Any:
    """The value of a key, unless it is one of another kind of tail."""
    return getattr(tail, key) if key in type(tail).model_fields else None


def _with_center(tail: TailConfig) -> list[int]:
    return [i for i, pattern in enumerate(_own(tail, "patterns") or ()) if pattern.center]


def _has_width(case: "Case") -> bool:
    return bool(_own(case.tail, "width") or any(p.width for p in _own(case.tail, "patterns") or ()))


def _diffusion(name: str, case: "Case", duration: float) -> Unknowns:
    guess = np.array(np.log(getattr(case.model, name)))
    return Unknowns(name, [f"the {name}"], guess, _FACTOR_REACH, is_logarithm=True)


def _decay(name: str, case: "Case", duration: float) -> Unknowns:
    guess = getattr(case.model, name) or 0.0
    return Unknowns(name, [f"the {name}"], np.array(guess), max(guess, 4 / duration), least=0.0)


def _factor(name: str, case: "Case", duration: float) -> Unknowns:
    label = "the widths" if name == "widths" else "the velocity factor"
    return Unknowns(name, [label], np.array(0.0), _FACTOR_REACH / 2, is_logarithm=True)


def _exponent(name: str, case: "Case", duration: float) -> Unknowns:
    return Unknowns(name, ["the exponent"], np.array(_own(case.tail, name)), 1.0, least=0.0)


def _centers(name: str, case: "Case", duration: float) -> Unknowns:
    numbers, names = _with_center(case.tail), pattern_names(case, 0)
    patterns = [_own(case.tail, "patterns")[number] for number in numbers]
    return Unknowns(
        name,
        [f"the {axis} of {names[number]}" for number in numbers for axis in AXES[: case.ndim]],
        np.array([pattern.center for pattern in patterns], float).reshape(-1, case.ndim),
        np.array([pattern.width or pattern.radius for pattern in patterns], float).reshape(-1, 1),
        sources=np.repeat(numbers, case.ndim).tolist(),
    )


def _of_equation(name: str) -> Callable[["Case"], bool]:
    return lambda case: name in case.model.coefficient_keys


# For each name: whether a case has it, and its unknowns.
_COEFFICIENTS: dict[
    str, tuple[Callable[["Case"], bool], Callable[[str, "Case", float], Unknowns]]
] = {
    "diffusivity": (_of_equation("diffusivity"), _diffusion),
    "decay": (_of_equation("decay"), _decay),
    "viscosity": (_of_equation("viscosity"), _diffusion),
    "drag": (_of_equation("drag"), _decay),
    "velocity_factor": (lambda case: case.model.takes_velocity, _factor),
    "widths": (_has_width, _factor),
    "centers": (lambda case: bool(_with_center(case.tail) or _own(case.tail, "width")), _centers),
    "exponent": (lambda case: _own(case.tail, "exponent") is not None, _exponent),
}
