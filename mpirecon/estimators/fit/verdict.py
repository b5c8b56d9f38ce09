"""Whether to believe a fit, judged from its residuals and never from a truth."""

import math

import numpy as np
from numpy.typing import NDArray

from mpirecon.diagnostics.identifiability import listed, on_identifiability
from mpirecon.estimators.fit.model import FitModel
from mpirecon.estimators.fit.solution import Solution
from mpirecon.io.readings.readings import Readings

# Residuals over this many times the stated noise are worth a warning, unless they are few.
_ABOVE_NOISE = 1.25
# So are sums of residuals that vary this many times more than independent ones would.
STRUCTURED = 2.0
# A misfit is harmless if it is under this share of the signal, and the errors are under this share.
_HARMLESS_SCATTER, _HARMLESS_ERROR = 2e-3, 5e-3
# The initial state is still fading if it is this share of the last residuals: of those with
# structure, and of any.
_FADING, _PLAIN = 0.02, 0.1
# Readings begin to count at this share of the usual weight.
_COUNTED = 0.1


def fit_warnings(solution: Solution, model: FitModel, readings: Readings) -> list[str]:
    """Reasons not to believe the solution, or not to believe some of the readings."""
    unknowns = model.unknowns
    scales = np.where(
        _is_judged(solution, model, readings), unknowns.scales(solution.values), np.inf
    )
    shares = np.sqrt(np.diag(solution.covariance)) / np.where(scales > 0, scales, np.inf)
    usual = np.median(shares[np.isfinite(scales)])
    is_harmless = solution.scatter < _HARMLESS_SCATTER and usual < _HARMLESS_ERROR
    structure = None if is_harmless else _on_structure(solution)
    return [
        *filter(None, [_on_misfit(solution, readings), structure]),
        *on_bad_readings(solution, readings),
        *on_identifiability(unknowns.labels, solution.covariance, scales),
    ]


def on_bad_readings(solution: Solution, readings: Readings) -> list[str]:
    """Name the sensors that disagree with the others, and count the wild readings."""
    return [*filter(None, [_on_sensors(solution, readings), _on_wild_readings(solution, readings)])]


def _is_judged(solution: Solution, model: FitModel, readings: Readings) -> NDArray[np.bool_]:
    """Not the unknowns with a prior, nor early knots, which the initial state always hides."""
    unknowns = model.unknowns
    is_judged = np.concatenate([[g.prior_precision is None] * g.guess.size for g, _ in unknowns])
    if not model.starts_from_zero:
        first = np.argmax(solution.weights >= _COUNTED * np.quantile(solution.weights, 0.75))
        knot = model.strength_weights(readings.times[[first]]).argmax()
        part, count = unknowns.slices["strengths"], unknowns.groups["strengths"].guess.shape[1]
        is_judged[part.start : part.start + knot * count] = False
    return is_judged


def _on_misfit(solution: Solution, readings: Readings) -> str | None:
    limit = max(_ABOVE_NOISE, 1 + 3 / math.sqrt(2 * len(readings)))
    if readings.errors is None or solution.misfit <= limit:
        return None
    return (
        f"The misfit is {solution.misfit:.2g} times the noise that observations.error states, so "
        "that is too small or the model is wrong. The errors have been raised to match. Check the "
        "velocity, the coefficients and the list of sources."
    )


def _on_structure(solution: Solution) -> str | None:
    is_structured = solution.correlation >= STRUCTURED
    if solution.initial_share > (_FADING if is_structured else _PLAIN):
        return (
            "The run has not forgotten its unknown initial state: the residuals, now "
            f"{solution.scatter:.2%} of the signal, were still falling. The errors allow for that "
            "only roughly. Use a longer record or more sensors."
        )
    if not is_structured:
        return None
    return (
        f"The residuals have structure: they are {solution.scatter:.2%} of the signal, and "
        "neighbours err together. The errors have been raised "
        f"{math.sqrt(solution.correlation):.1f} times, but a wrong model may be further off. Check "
        "the velocity and the list of sources, name doubtful coefficients in method.estimate, or "
        "set method.varies."
    )


def _on_sensors(solution: Solution, readings: Readings) -> str | None:
    names = [readings.sensor_names[number] for number in solution.odd_sensors]
    if not names:
        return None
    subject = (
        f"The sensor {names[0]} disagrees"
        if len(names) == 1
        else f"The sensors {listed(names)} disagree"
    )
    return (
        f"{subject} with all the others, so those readings were discounted. Check the "
        "calibration and the place, or look for a source nearby that the case lacks."
    )


def _on_wild_readings(solution: Solution, readings: Readings) -> str | None:
    # Chance alone puts about one reading in a million that far out.
    if (count := int(solution.is_wild.sum())) <= len(readings) // 200_000:
        return None
    worst = int(np.argmax(np.abs(readings.values - solution.modelled) * solution.is_wild))
    sensors = readings.sensor_numbers
    of_sensor = "" if sensors is None else f" of {readings.sensor_names[sensors[worst]]}"
    return (
        f"{count:,} of {len(readings):,} readings are wild, and were discounted. The "
        f"worst is that{of_sensor} at t = {readings.times[worst]:.12g}. They have weight 0 in the "
        "residuals."
    )
