"""Doubts about a case that are no reason to refuse it."""

from collections.abc import Sequence

from mpirecon.case.parts import Formulas
from mpirecon.equations.equation import Equation
from mpirecon.equations.transport import Transport
from mpirecon.formulas.formula import Formula
from mpirecon.formulas.resolution import unresolved_share
from mpirecon.tails.shapes import Gaussian

# The share of a formula that the grid may lose. An error in the velocity is an error in the
# model, and goes straight into the estimate.
_VELOCITY_LOSS = 1e-4
_FIELD_LOSS = 1e-2


def resolution_warnings(
    formulas: Formulas, equation: Equation, start: float, end: float
) -> list[str]:
    fields: list[Sequence[Formula]] = [formulas.initial, formulas.force]
    fields += [shape for shape in formulas.shapes if not isinstance(shape, Gaussian)]
    losses = [
        (field[0].key, unresolved_share(field, equation.transform, start, end), _FIELD_LOSS)
        for field in fields
        if field
    ]
    if isinstance(equation, Transport):
        losses.append(("velocity.formula", equation.velocity.unresolved, _VELOCITY_LOSS))
    return [
        f"The grid does not resolve {key.removesuffix('[0]')}: the modes that it keeps miss it by "
        f"{share:.1e} of its size. Refine model.grid, or make the formula smooth and periodic."
        for key, share, limit in losses
        if share > limit
    ]
