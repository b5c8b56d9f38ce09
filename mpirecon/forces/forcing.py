"""The keys with which [truth], [guess] and [velocity.flow] give a force."""

import math
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from mpirecon.errors import BadInput
from mpirecon.forces.pattern import PatternList, shapes_of
from mpirecon.forces.prescribed import Band, Force, FormulaForce, PatternForce, RandomForce
from mpirecon.forces.tails.patterns import ShapesTailConfig
from mpirecon.forces.tails.registry import TAILS
from mpirecon.forces.tails.tail import TailConfig
from mpirecon.models.equation import Equation
from mpirecon.models.fields import State
from mpirecon.numerics.formulas.formula import Formula
from mpirecon.numerics.low_modes import LowModes, check_radius
from mpirecon.parts.section import Footprint, Section, check_per_axis
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import PAIR, FormulaText, FormulaTexts, NonNegative, Positive, Seed

if TYPE_CHECKING:
    from mpirecon.config.case import Case


class Random(Section):
    """Equal amplitudes and random phases on a band of |k|."""

    band: Annotated[list[NonNegative], PAIR]
    rms: Positive = 1.0
    seed: Seed = 0
    amplitude: FormulaText = "1"

    formula_keys = {"amplitude": "t"}

    @property
    def largest_wavenumber(self) -> int:
        return math.ceil(self.band[1])


class Forcing(Section):
    """A force by a formula, by the amplitudes of patterns, or at random."""

    force: FormulaTexts | None = None
    amplitudes: FormulaTexts | None = None
    patterns: PatternList | None = None
    random: Random | None = None
    tail: Annotated[TailConfig, TAILS.annotation()] | None = None

    formula_keys = {"force": "xt", "amplitudes": "t"}
    needs_force: ClassVar[bool] = False
    # Whether it drives the model's equation, so that its amplitudes may be of [tail]'s shapes.
    drives_model: ClassVar[bool] = True

    def check(self, key: str, case: "Case") -> None:
        ways = sum(map(bool, (self.force, self.amplitudes, self.random)))
        if ways > 1 or ways < self.needs_force:
            raise BadInput(
                f"[{key}] needs either force, amplitudes or random, and only one of them."
            )
        if self.patterns and not self.amplitudes:
            raise BadInput(f"{key}.patterns need their strengths. Add {key}.amplitudes.")
        if self.tail and not (self.force or self.random):
            raise BadInput(f"{key}.tail continues {key}.force or {key}.random only. Remove it.")
        if self.tail:
            TAILS.check(f"{key}.tail", self.tail, case.offers)
        count = len(self.patterns or [])
        if lender := self._lender(case):
            lender.changed(rank=1).check("tail", case)
            count = lender.count(case.ndim)
        if self.amplitudes and len(self.amplitudes) != count:
            owner = key if self.patterns or not self.drives_model else "tail"
            raise BadInput(
                f"{key}.amplitudes has {len(self.amplitudes)} entries and {owner}.patterns has "
                f"{count}. Give one amplitude for each pattern."
            )
        if case.model.most_components > 1 or not self.drives_model:
            check_per_axis(case, f"{key}.force", self.force)
        elif len(self.force or []) > 1:
            raise BadInput(f"{key}.force is a source of tracer. Give one formula, not a list.")

    def borrowed_keys(self, case: "Case") -> list[str]:
        lender = None if "amplitudes" in self.unused_keys(case) else self._lender(case)
        return [f"tail.{name}" for name, _ in lender or () if name != "rank"]

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        return Footprint(spectral=1 + bool(self.random))

    def build_force(self, key: str, setup: Setup, equation: Equation) -> Force:
        """g(t), which is zero if none is given."""
        grid, formulas, tail = setup.grid, setup.formulas, None
        if self.amplitudes:
            if lender := self._lender(setup.case):
                shapes = lender.shapes("tail", setup, equation)
            else:
                shapes = shapes_of(key, self.patterns or [], setup, equation)
            return PatternForce(equation, formulas.written(f"{key}.amplitudes"), shapes)
        if self.tail and (rank := self.tail.largest_wavenumber):
            check_radius(f"{key}.tail.rank", rank, grid.shape, grid.box)
            tail = self.tail.build(f"{key}.tail", setup, equation, LowModes(grid, rank))
        elif self.tail and self.tail.kind != TAILS.default:
            raise BadInput(f"{key}.tail needs a kind that has a rank, to keep the force up to it.")
        if not (random := self.random):
            return FormulaForce(equation, formulas.get(f"{key}.force", [Formula(0, ())]), tail)
        low, high = random.band
        if tail and high > tail.rank:
            raise BadInput(
                f"{key}.random.band reaches {high:g}, but {key}.tail replaces all beyond its rank "
                f"of {tail.rank}. Raise the rank."
            )
        check_radius(f"{key}.random.band[1]", int(high), grid.shape, grid.box)
        (amplitude,) = formulas.written(f"{key}.random.amplitude")
        return RandomForce(equation, Band(low, high, random.rms, random.seed), amplitude, tail)

    def _lender(self, case: "Case") -> ShapesTailConfig | None:
        """[tail] as a list of shapes, whichever kind it names, if the amplitudes are of those."""
        if self.amplitudes and self.drives_model and not self.patterns:
            given = {name: value for name, value in case.tail if name != TAILS.selector and value}
            for part in TAILS.parts.values():
                needed = {name for name, field in part.model_fields.items() if field.is_required()}
                if issubclass(part, ShapesTailConfig) and needed <= given.keys():
                    own: dict[str, Any] = {k: given[k] for k in given.keys() & part.model_fields}
                    return part.model_construct(**own)
        return None


class Guess(Forcing):
    """The table [guess]: what the estimator starts from."""

    state: State | None = None

    formula_keys = {**Forcing.formula_keys, "state": "x"}

    def unused_keys(self, case: "Case") -> list[str]:
        return [] if case.method.takes_force_guess else list(Forcing.model_fields)
