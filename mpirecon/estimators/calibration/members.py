"""Runs of one method with different coefficients, stepped side by side."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from mpirecon.estimators.coefficients import Equations, Named, changed_tail
from mpirecon.estimators.estimator import EstimatorInputs
from mpirecon.estimators.spectral import SpectralEstimator
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.position import Position
from mpirecon.numerics.jit import Complex
from mpirecon.parts.component import Component
from mpirecon.parts.setup import Notices

if TYPE_CHECKING:
    from mpirecon.estimators.calibration.config import CalibratedConfig


class Members(Component):
    """One estimator for each set of coefficients, as one share of the ODE."""

    def __init__(
        self, config: "CalibratedConfig", inputs: EstimatorInputs, coefficients: Sequence[Named]
    ) -> None:
        equations = Equations(inputs.setup, inputs.equation)
        self.estimators: list[SpectralEstimator[Any]] = []
        for values in coefficients:
            case = inputs.setup.case.changed(tail=changed_tail(inputs.setup.case.tail, values))
            # What there is to say of the case was said once, and its shapes may be the truth's.
            setup = replace(inputs.setup, case=case, notices=Notices(), shared={})
            own = replace(inputs, setup=setup, equation=equations.at(values))
            self.estimators.append(config.build_alone(own))

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        first = 0
        for each in self.estimators:
            own = slice(first, first := first + len(each.prognostics))
            each.rates(t, values[own], out[own])

    def end_step(self) -> None:
        for each in self.estimators:
            each.end_step()

    def arrive(self, position: Position, t: float) -> None:
        for each in self.estimators:
            each.arrive(position, t)

    def has_blown_up(self, t: float) -> bool:
        return any(each.has_blown_up(t) for each in self.estimators)

    @property
    def fields(self) -> dict[str, Complex]:
        return {
            _prefix(number) + name: field
            for number, each in enumerate(self.estimators)
            for name, field in each.fields.items()
        }

    def arrays(self) -> dict[str, ArrayLike]:
        return {
            _prefix(number) + name: array
            for number, each in enumerate(self.estimators)
            for name, array in each.arrays().items()
        }

    def restore(self, position: Position, arrays: Arrays) -> None:
        for number, each in enumerate(self.estimators):
            prefix = _prefix(number)
            own = {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}
            each.restore(position, own)


def _prefix(number: int) -> str:
    return f"member_{number}_"
