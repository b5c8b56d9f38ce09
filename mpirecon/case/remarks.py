"""Doubts about a case that are no reason to refuse it."""

from mpirecon.case.formulas import Formulas
from mpirecon.equations.equation import Equation
from mpirecon.equations.transport import Transport
from mpirecon.equations.velocity import GivenVelocity
from mpirecon.formulas.resolution import unresolved_share

# The share of a formula that the grid may lose. An error in the velocity is an error in the
# model, and goes straight into the estimate.
_VELOCITY_LOSS = 1e-4
_FIELD_LOSS = 1e-2


def resolution_warnings(
    formulas: Formulas, equation: Equation, start: float, end: float
) -> list[str]:
    # A guess need not be accurate.
    keys = [key for key in formulas.of_space if not key.startswith(("velocity.formula", "guess"))]
    losses = [
        (key, unresolved_share(formulas[key], equation.transform, start, end), _FIELD_LOSS)
        for key in keys
    ]
    if isinstance(equation, Transport) and isinstance(equation.velocity, GivenVelocity):
        losses.append(("velocity.formula", equation.velocity.unresolved, _VELOCITY_LOSS))
    return [
        f"The grid does not resolve {key}: the modes that it keeps miss it by "
        f"{share:.1e} of its size. Refine model.grid, or make the formula smooth and periodic."
        for key, share, limit in losses
        if share > limit
    ]
