"""The equation, tail, truth and method that a completed case describes."""

from collections.abc import Sequence

from mpirecon.case.schema import COEFFICIENT_KEYS, Case
from mpirecon.equations.equation import Equation
from mpirecon.equations.navier_stokes import NavierStokes
from mpirecon.equations.transport import Transport
from mpirecon.equations.velocity import Velocity
from mpirecon.formulas.formula import Formula
from mpirecon.formulas.sampler import SampledField
from mpirecon.methods.method import Method
from mpirecon.methods.nudging import Nudging
from mpirecon.methods.sieve import LockstepSieve, SievePass
from mpirecon.observations.forces import Force, FormulaForce, PatternForce
from mpirecon.observations.twin import Twin
from mpirecon.spectral.box import AXES
from mpirecon.spectral.observed import ObservedModes, check_radius
from mpirecon.spectral.transform import Transform
from mpirecon.tails.patterns import Patterns
from mpirecon.tails.power_law import PowerLaw
from mpirecon.tails.shapes import Gaussian, Shape, Shapes
from mpirecon.tails.tail import Tail


class Formulas:
    """Every formula of a case, parsed. This is quick, so it comes before any allocation."""

    def __init__(self, case: Case) -> None:
        space, truth = AXES[: len(case.model.grid)], case.truth
        velocity = case.velocity.formula if case.velocity else None
        self.velocity = _parse("velocity.formula", velocity, (*space, "t"))
        self.initial = _parse("truth.initial", [truth.initial] if truth else None, space)
        self.force = _parse("truth.force", truth.force if truth else None, (*space, "t"))
        self.amplitudes = _parse("truth.amplitudes", truth.amplitudes if truth else None, ("t",))
        self.shapes: list[Shape] = [
            Gaussian(tuple(pattern.center), pattern.width)
            if pattern.center and pattern.width
            else _parse(f"tail.patterns[{number}].formula", pattern.formula, space)
            for number, pattern in enumerate(case.tail.patterns or [])
        ]

    @property
    def of_time(self) -> list[Formula]:
        return [*self.velocity, *self.force, *self.amplitudes]


def _parse(key: str, texts: Sequence[str] | None, variables: Sequence[str]) -> list[Formula]:
    texts = texts or []
    return [
        Formula(text, variables, f"{key}[{number}]" if len(texts) > 1 else key)
        for number, text in enumerate(texts)
    ]


def make_equation(
    case: Case, formulas: Formulas, transform: Transform, start: float, end: float
) -> Equation:
    diffusivity, decay = (getattr(case.model, k) for k in COEFFICIENT_KEYS[case.model.equation])
    if case.model.equation == "navier-stokes":
        return NavierStokes(transform, diffusivity, decay)
    velocity = Velocity(formulas.velocity, transform, start, end)
    return Transport(transform, diffusivity, decay, velocity)


def make_tail(case: Case, equation: Equation, modes: ObservedModes, shapes: Shapes) -> Tail:
    match case.tail.kind:
        case "none":
            return Tail(modes)
        case "patterns":
            return Patterns(modes, shapes, equation.force_weights)
        case "power-law":
            assert case.tail.rank and case.tail.exponent is not None
            return PowerLaw(modes, case.tail.rank, case.tail.exponent)


def make_twin(
    case: Case, formulas: Formulas, equation: Equation, modes: ObservedModes, shapes: Shapes
) -> Twin:
    assert case.truth is not None
    grid, continued = equation.grid, case.truth.tail
    initial = grid.spectral()
    equation.analyse(SampledField(formulas.initial, grid, start=0.0).values, initial)
    force: Force
    if formulas.amplitudes:
        force = PatternForce(equation, formulas.amplitudes, shapes)
    elif continued is None:
        force = FormulaForce(equation, formulas.force)
    else:
        check_radius("truth.tail.rank", continued.rank, grid.shape, grid.box)
        tail = PowerLaw(ObservedModes(grid, continued.rank), continued.rank, continued.exponent)
        force = FormulaForce(equation, formulas.force, tail)
    return Twin(equation, modes, initial, force)


def make_method(case: Case, equation: Equation, tail: Tail, starts: Sequence[float]) -> Method:
    """`starts` are the times at which the Sieve's stages begin."""
    method = case.method
    match method.name:
        case "nudging":
            assert method.rates
            return Nudging(equation, tail, method.rates, bool(method.merged))
        case "sieve":
            assert method.gain
            if method.schedule == "passes":
                return SievePass(equation, tail, method.gain)
            return LockstepSieve(equation, tail, method.gain, starts[1:])
