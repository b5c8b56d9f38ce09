"""From the times of a table, and spans such as "10 min", to model time, and back."""

import numpy as np
from numpy.typing import NDArray

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import SECONDS, FileTimes, TimeUnits
from mpirecon.io.units import quantity, split
from mpirecon.numerics.jit import Real


def model_times(times: Real, units: str, known: TimeUnits, name: str) -> tuple[Real, TimeUnits]:
    """What `read_times` gives in model time, and the units of that, completed by these times."""
    time = FileTimes(times, units, "", units.startswith("seconds since"), name)
    known = known.completed_by(time)
    return known.model_times(time), known


def dates_of(times: Real, time_units: TimeUnits) -> NDArray[np.str_] | None:
    """Model times as in "2024-03-04T13:30:00Z", to the millisecond. None if they are no dates."""
    unit, epoch, calendar = time_units
    if not epoch or unit not in SECONDS:
        return None
    import cftime

    distinct, positions = np.unique(np.round(times * SECONDS[unit], 3), return_inverse=True)
    dates = cftime.num2date(distinct, f"seconds since {epoch}", calendar or "standard")
    return np.array([f"{date.isoformat()}Z" for date in dates], object)[positions]


def model_span(span: float | str, time_units: TimeUnits, key: str) -> float:
    """A span in model time. A bare number is in it already."""
    if isinstance(span, str) and split(span)[1] and not time_units.unit:
        raise BadInput(
            f"{key} = {span!r} has a unit, but the model's time has none. Give a number, or set "
            "time.unit."
        )
    if (value := quantity(span, time_units.unit or "s", key)) <= 0:
        raise BadInput(f"{key} = {span!r} must be above 0.")
    return value
