"""A solution as the datasets of a result, and as entries of the summary."""

import math
from typing import Any

import numpy as np

from mpirecon.estimators.estimator import Columns
from mpirecon.estimators.fit.model import FitModel
from mpirecon.estimators.fit.solution import Solution
from mpirecon.io.outputs.layout import Variable
from mpirecon.io.readings.readings import Readings
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.jit import Real

# The mismatch at a time is that of this share of the readings, the latest.
_RECENT = 0.02


def recent(readings: Readings, t: float) -> slice:
    """The readings whose mismatch is shown at this time."""
    last = max(1, readings.between(-math.inf, t).stop)
    return slice(max(0, last - math.ceil(_RECENT * len(readings))), last)


def mismatch(values: Real, modelled: Real) -> float:
    """‖y − H ψ‖ / ‖y‖."""
    return float(np.linalg.norm(values - modelled) / (np.linalg.norm(values) or 1))


def filled(
    last_row: Columns, solution: Solution, readings: Readings, clock: Clock, interval: float
) -> Columns:
    """A history from its last row. What needs the fields of earlier times is NaN there."""
    due = [index for index in range(clock.steps) if clock.is_due(index, interval)]
    times = np.array([*map(clock.time, due), clock.end])
    parts = [recent(readings, t) for t in times]
    mismatches = np.array([mismatch(readings.values[p], solution.modelled[p]) for p in parts])
    unknown = {name: np.r_[np.full(len(due), np.nan), row] for name, row in last_row.items()}
    return unknown | {"time": times, "mismatch": mismatches}


def strengths(model: FitModel, solution: Solution, weights: Real) -> tuple[Real, Real]:
    """(sum, pattern): sums of the strengths with `weights` (sum, knot), and their errors."""
    values, part = (
        model.unknowns.named(solution.values)["strengths"],
        model.unknowns.slices["strengths"],
    )
    blocks = np.einsum("kplp->pkl", solution.covariance[part, part].reshape(values.shape * 2))
    return weights @ values, np.sqrt(((weights @ blocks) * weights).sum(axis=-1).T)


def datasets(model: FitModel, solution: Solution, times: Real) -> dict[str, Variable]:
    """Strengths at these times, and places if they were sought, each with its error."""
    amplitudes, errors = strengths(model, solution, model.strength_weights(times))
    found = {
        "amplitudes": Variable(("time", "pattern"), amplitudes),
        "amplitude_errors": Variable(("time", "pattern"), errors),
    }
    named = model.unknowns.named(solution.values)
    if len(named.get("centers", ())) == amplitudes.shape[1]:
        errors = model.unknowns.named_errors(solution.values, solution.covariance)["centers"]
        found["centers"] = Variable(("pattern", "axis"), named["centers"])
        found["center_errors"] = Variable(("pattern", "axis"), errors)
    return found | model.datasets(solution, times)


def summary(model: FitModel, solution: Solution, readings: Readings, passes: int) -> dict[str, Any]:
    """`estimates`, the figures of the `fit`, and the model's own entries."""
    estimates = model.unknowns.estimates(solution.values, solution.covariance)
    del estimates["strengths"]
    figures = {
        "passes": passes,
        "noise" if readings.errors is None else "misfit": solution.misfit,
        "error_inflation": math.sqrt(solution.correlation),
        "wild_readings": int(solution.is_wild.sum()),
        "odd_sensors": [readings.sensor_names[number] for number in solution.odd_sensors],
    }
    if readings.errors is None and readings.units:
        figures["noise_unit"] = readings.units  # in a region, the model's and not the file's
    return {"estimates": estimates, "fit": figures, **model.summary(solution)}
