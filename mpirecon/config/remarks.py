"""Doubts about a case that are no reason to refuse it."""

import math

from mpirecon.config.formulas import Formulas
from mpirecon.models.equation import Equation
from mpirecon.models.stored_velocity import Changes
from mpirecon.models.transport import Transport
from mpirecon.models.velocity import GivenVelocity
from mpirecon.numerics.formulas.resolution import unresolved_share

# The share of a formula that the grid may lose. An error in the velocity is an error in the
# model, and goes straight into the estimate.
_VELOCITY_LOSS = 1e-4
_FIELD_LOSS = 1e-2
# The share by which a velocity from a file may change. Half suggests that it was misread.
_STORED_LOSS, _MISREAD = 1e-2, 0.5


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


def velocity_remarks(changes: Changes, is_twin: bool) -> tuple[str, list[str]]:
    """A note, and warnings. A twin's truth has the changed velocity too, so it does no harm."""
    note = (
        f"The taper changes the velocity by {changes.taper:.2%} of its rms, the grid by "
        f"{changes.grid:.2%}, and removing its divergence by {changes.divergence:.2%}."
    )
    limit = math.inf if is_twin else _STORED_LOSS
    doubts = {
        f"The velocity is not divergence-free: {changes.divergence:.0%} of it is removed. Check "
        "the order of velocity.variables, and velocity.factor if the axes differ in units.": (
            changes.divergence > min(limit, _MISREAD)
        ),
        f"The grid does not resolve velocity.file: it loses {changes.grid:.0%} of it. Refine "
        "model.grid.": changes.grid > limit,
        "The velocity's snapshots are too far apart: its neighbours miss one that is left out by "
        f"{changes.left_out:.0%}. Write them more often.": changes.left_out > 5 * limit,
    }
    return note, [text for text, is_due in doubts.items() if is_due]
