"""A region's times, as messages show them."""

import numpy as np

from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings.model_time import dates_of


def when(t: float, time_units: TimeUnits) -> str:
    """As in "2024-03-04T13:30:00Z", or "t = 600 s" if the data have no dates."""
    dates = dates_of(np.array([t]), time_units)
    return f"t = {t:.10g} s" if dates is None else str(dates[0])[:19] + "Z"
