"""How well the precision of a run lets it know the force."""

from mpirecon.diagnostics.verdict import TOLERANCE
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex


def round_off_floor(equation: Equation, state: Complex, force: Complex, step: float) -> float:
    """ε ‖state‖ / (2 step ‖force‖): the share of the force that a step can lose to rounding."""
    grid, weights = equation.grid, equation.force_weights
    lost = grid.precision.round_off / 2 * grid.norm(state, weights) / step
    size = grid.norm(force, weights)
    return lost / size if size else 0.0


def on_round_off(floor: float) -> list[str]:
    """A warning if single precision may explain what the verdict would blame on the model."""
    if floor <= TOLERANCE:
        return []
    return [
        "Single precision is too coarse here: the force changes the state so little in a step "
        f"that rounding can hide {min(floor, 1):.1%} of it. That may be the cause of any other "
        'warning. Set model.precision = "double".'
    ]
