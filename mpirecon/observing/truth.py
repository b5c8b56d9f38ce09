"""The table [truth]: the hidden run of a twin experiment."""

from collections.abc import Mapping
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from pydantic import ConfigDict, create_model

from mpirecon.forces.forcing import Forcing
from mpirecon.models.equation import Equation
from mpirecon.models.fields import State, state_field
from mpirecon.models.forced import ForcedSolution
from mpirecon.models.registry import EQUATIONS
from mpirecon.models.steady import SteadySolution
from mpirecon.parts.registry import Assembled
from mpirecon.parts.section import Footprint, Section
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import NonNegative

if TYPE_CHECKING:
    from mpirecon.config.case import Case


class Truth(Forcing):
    """Its `model_extra` holds any coefficients in which it differs from the model."""

    model_config = ConfigDict(extra="allow")

    initial: State = "0"
    spin_up: NonNegative | None = None

    formula_keys = {**Forcing.formula_keys, "initial": "x"}
    needs_force = True

    def check(self, key: str, case: "Case") -> None:
        case.model.check_coefficients(key, self.model_extra or ())
        super().check(key, case)

    def unused_keys(self, case: "Case") -> list[str]:
        return ["spin_up"] * case.method.is_stationary

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        advection = case.model.advection_cost
        spectral = super().footprint(case, ranks).spectral + 4 + 2 * bool(self.tail)
        spectral += advection.spectral * bool(self.model_extra) + 7 * case.method.is_stationary
        return Footprint(spectral, products=advection.products)

    def build(self, setup: Setup, equation: Equation) -> ForcedSolution:
        """`equation` is the model's, which it shares unless it has other coefficients."""
        if (model := setup.case.model.changed(**self.model_extra or {})) != setup.case.model:
            equation = model.build(setup.transform, equation.velocity)
        initial = partial(state_field, "truth.initial", self.initial, setup, equation)
        force = self.build_force("truth", setup, equation)
        if setup.case.method.is_stationary:
            return SteadySolution(equation, initial, force)
        return ForcedSolution("truth", equation, initial, force, self.spin_up or 0.0, start=0.0)


def _schema() -> type[Section]:
    return _with_keys(*(key for part in EQUATIONS.parts.values() for key in part.coefficient_keys))


@cache
def _with_keys(*names: str) -> type[Section]:
    fields: dict[str, Any] = {name: (f.annotation, f) for name, f in Truth.model_fields.items()}
    fields |= dict.fromkeys(names, (NonNegative | None, None))
    return create_model("TruthKeys", __base__=Section, **fields)


def _parse(table: Any, before: Mapping[str, Any]) -> Truth:
    checked = _schema().model_validate(table)
    return Truth.model_construct(**{key: getattr(checked, key) for key in table})


WITH_COEFFICIENTS = Assembled(_schema, _parse)
