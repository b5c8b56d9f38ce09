"""How readings were understood, in words for the screen."""

import numpy as np

from mpirecon.io.outputs.residuals import axis_names
from mpirecon.io.readings.model_time import dates_of
from mpirecon.io.readings.readings import Readings

_MOST_NAMES = 6


def describe(readings: Readings) -> str:
    """As in "500 readings of 4 sensors"."""
    if readings.image_numbers is None:
        whose = f"of {_counted(len(readings.sensor_names), 'sensor')}"
    else:
        whose = f"in {_counted(readings.image_numbers.max() + 1, 'image')}"
    return f"{_counted(len(readings), 'reading')} {whose}"


def account(readings: Readings, has_values: bool) -> list[str]:
    """Lines for `check`, in which a user can see a wrong column, unit or order of day and month."""
    lines = [_values(readings, has_values), _times(readings), _places(readings)]
    if readings.origins:
        lines.append("; ".join(f"{role} from {where}" for role, where in readings.origins.items()))
    return [f"observations: {line}" for line in lines]


def _values(readings: Readings, has_values: bool) -> str:
    unit, parts = f" {readings.units}" * bool(readings.units), []
    for number, name in enumerate(readings.variables):
        values = readings.values[readings.components == number]
        is_shown = has_values and len(values) > 0
        parts.append(f"{name} {_span(values)}{unit}" if is_shown else name)
    if readings.errors is not None:
        parts.append(f"standard error {_span(readings.errors)}{unit}")
    return ", ".join(parts)


def _times(readings: Readings) -> str:
    times, unit = np.unique(readings.times), readings.time_units.unit
    text = f"{_counted(len(times), 'time')}, t {_span(times)} {unit}".strip()
    if (dates := dates_of(times[[0, -1]], readings.time_units)) is not None:
        text += f", which is {dates[0]} to {dates[1]}"
    return text + f"; each reading is a mean over {readings.window:g} {unit}".rstrip() * bool(
        readings.window
    )


def _places(readings: Readings) -> str:
    places, names = readings.places, readings.sensor_names
    units = ("", "", places.units[2]) if places.is_geographic else places.units
    axes = zip(axis_names(places), places.centers.T, units, strict=False)
    spans = ", ".join(f"{name} {_span(points)} {unit}".strip() for name, points, unit in axes)
    if places.corners is not None:
        width, height = np.median(np.ptp(places.corners, axis=1), axis=0)
        return f"{_counted(len(places), 'cell')} of about {width:.3g} by {height:.3g}, {spans}"
    listed = ", ".join(names[:_MOST_NAMES]) + ", ..." * (len(names) > _MOST_NAMES)
    moving = ", so some move" * (len(places) > len(names))
    return f"the sensors {listed} at {_counted(len(places), 'place')}{moving}, {spans}"


def _span(values: np.ndarray) -> str:
    low, high = values.min(), values.max()
    return f"= {low:.7g}" if low == high else f"from {low:.7g} to {high:.7g}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"
