"""Whether to believe a fit, judged from its residuals and never from a truth."""

import math

import numpy as np

from mpirecon.diagnostics.identifiability import listed, on_identifiability
from mpirecon.estimators.fit.solution import Solution
from mpirecon.estimators.unknowns import UnknownVector
from mpirecon.io.readings.readings import Readings

# Residuals over this many times the stated noise are worth a warning, unless they are few.
_ABOVE_NOISE = 1.25
# So are sums of residuals that vary this many times more than independent ones would.
STRUCTURED = 2.0
# A misfit is harmless if it is under this share of the signal, and the errors are under this share.
_HARMLESS_SCATTER, _HARMLESS_ERROR = 2e-3, 5e-3
# The initial state is still fading if it is this share of the last residuals.
_FADING = 0.02


def fit_warnings(solution: Solution, unknowns: UnknownVector, readings: Readings) -> list[str]:
    """Reasons not to believe the solution, or not to believe some of the readings."""
    scales = unknowns.scales(solution.values)
    is_judged = np.concatenate([[g.prior_precision is None] * g.guess.size for g, _ in unknowns])
    scales = np.where(is_judged, scales, np.inf)
    shares = np.sqrt(np.diag(solution.covariance)) / np.where(scales > 0, scales, np.inf)
    is_harmless = solution.scatter < _HARMLESS_SCATTER and np.median(shares) < _HARMLESS_ERROR
    structure = None if is_harmless else _on_structure(solution)
    return [
        *filter(None, [_on_misfit(solution, readings), structure]),
        *on_bad_readings(solution, readings),
        *on_identifiability(unknowns.labels, solution.covariance, scales),
    ]


def on_bad_readings(solution: Solution, readings: Readings) -> list[str]:
    """Name the sensors that disagree with the others, and count the wild readings."""
    return [*filter(None, [_on_sensors(solution, readings), _on_wild_readings(solution, readings)])]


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
    if solution.correlation < STRUCTURED:
        return None
    if solution.initial_share > _FADING:
        return (
            "The run has not forgotten its unknown initial state: the residuals, now "
            f"{solution.scatter:.2%} of the signal, were still falling. The errors allow for that "
            "only roughly. Use a longer record or more sensors."
        )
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
