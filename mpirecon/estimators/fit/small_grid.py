"""A small grid for the fit's derivatives, which every rank holds whole for its share of members."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mpirecon.estimators.estimator import EstimatorInputs
from mpirecon.estimators.fit.correction import corrected_modes
from mpirecon.models.coarse import fast_size, on_small_grid
from mpirecon.models.equation import Equation
from mpirecon.numerics.low_modes import reach
from mpirecon.observing.readings.operator import ReadingOperator
from mpirecon.parts.setup import Notices

# The grid's largest k is this many times 1 / width, the scale at which diffusion stops the flow's
# straining, and the flow's own scale. That leaves errors of about 1%.
_OF_WIDTH, _OF_STRAIN, _OF_FLOW = 3.0, 2.0, 4.0
# A width that is sought may turn out to be this share of its guess.
_NARROWER = 0.8
_MOST_POINTS, _MOST_POINTS_OF_ALL = 2**17, 2**24
# Costs, in runs of the model: of a point on a small grid, of its velocity, and of refining.
_OVERHEAD, _VELOCITY, _REFINING = 1.2, 0.4, 4.5
_NONLINEAR_PASSES, _WORTHWHILE = 4, 0.85


def small_inputs(
    inputs: EstimatorInputs, estimate: Sequence[str], members: int, is_linear: bool
) -> EstimatorInputs | None:
    """The same problem on a small grid, if one resolves its Gaussians and would save time.

    The choice does not depend on the ranks, so a run can resume on any number.
    """
    if not (shape := _resolving_shape(inputs, estimate)):
        return None
    points, passes = math.prod(shape), 1 if is_linear else _NONLINEAR_PASSES
    each_pass = members * _OVERHEAD * points / math.prod(inputs.equation.grid.shape) + _VELOCITY
    is_cheaper = passes * each_pass + _REFINING < _WORTHWHILE * passes * members
    if not is_cheaper or points > min(_MOST_POINTS, _MOST_POINTS_OF_ALL / members):
        return None
    transform, velocity = on_small_grid(inputs.equation, shape)
    setup = replace(inputs.setup, transform=transform, notices=Notices(), shared={})
    equation = setup.case.model.build(transform, velocity)
    factors = equation.observable(transform.grid.k)[1]
    operator = ReadingOperator(transform, inputs.feed.operator.readings, factors)
    return replace(
        inputs, setup=setup, equation=equation, feed=replace(inputs.feed, operator=operator)
    )


def _resolving_shape(inputs: EstimatorInputs, estimate: Sequence[str]) -> tuple[int, ...] | None:
    """None unless a known flow carries a tracer that diffuses, from Gaussians alone."""
    case, grid = inputs.setup.case, inputs.equation.grid
    tail: dict[str, Any] = dict(case.tail)
    widths = [each.width for each in tail.get("patterns") or ()] or [tail.get("width")]
    diffusivity = case.model.diffusivity_and_decay[0]
    if inputs.equation.velocity is None or not (all(widths) and diffusivity):
        return None
    speed, strain = _flow_scales(inputs.equation, inputs.clock.start)
    k = max(
        _OF_WIDTH / (min(widths) * (_NARROWER if "widths" in estimate else 1)),
        _OF_STRAIN * math.sqrt(strain / diffusivity),
        _OF_FLOW * strain / (speed or 1),
    )
    radius = math.ceil(k * max(grid.box.sides) / (2 * math.pi) - 1e-6)
    radius = max(radius, corrected_modes(grid).radius)
    shape = tuple(fast_size(3 * index + 1) for index in reach(grid.box, radius))
    return shape if all(np.less_equal(shape, grid.shape)) else None


def _flow_scales(equation: Equation, t: float) -> tuple[float, float]:
    """The rms of the velocity, and of its gradient."""
    assert equation.velocity
    grid, modes, squares = equation.grid, equation.grid.spectral(), np.zeros(2)
    weights = grid.parseval_weights()
    for component in equation.velocity.rows(t):
        equation.transform.to_spectral(component.reshape(1, *grid.physical_shape), modes)
        squares += [grid.norm(modes, each) ** 2 for each in (weights, weights * grid.k_squared())]
    return math.sqrt(squares[0]), math.sqrt(squares[1])
