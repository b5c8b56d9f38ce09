"""From the times of a table, and spans such as "10 min", to model time."""

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import FileTimes, TimeUnits
from mpirecon.io.units import quantity, split
from mpirecon.numerics.jit import Real


def model_times(times: Real, units: str, known: TimeUnits, name: str) -> tuple[Real, TimeUnits]:
    """What `Table.times` gives in model time, and the units of that, completed by these times."""
    time = FileTimes(times, units, "", units.startswith("seconds since"), name)
    known = known.completed_by(time)
    return known.model_times(time), known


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
