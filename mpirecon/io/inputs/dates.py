"""From the times in files, which may be dates, to model time."""

from typing import NamedTuple

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.stored import Dimension
from mpirecon.numerics.jit import Real

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
_SECONDS = {
    **SECONDS,
    **{name.removesuffix("s"): size for name, size in SECONDS.items()},
    **{"s": 1, "sec": 1, "secs": 1, "min": 60, "mins": 60, "h": 3600, "hr": 3600, "hrs": 3600},
    **{"d": 86400, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9},
}
_COMMON_CALENDARS = ("", "gregorian", "standard", "proleptic_gregorian")


class TimeUnits(NamedTuple):
    """Model time counts `unit`s from the date `epoch`. Either is "" until a file decides it."""

    unit: str = ""
    epoch: str = ""
    calendar: str = ""

    def completed_by(self, time: Dimension) -> "TimeUnits":
        unit, epoch = _parts(time)
        if time.is_unit_arbitrary and not self.unit:
            raise BadInput(
                f"{time.name!r} holds dates, in {unit} by no choice of yours. Set time.unit to the "
                f"unit of time of the model's coefficients: {', '.join(SECONDS)}."
            )
        own = TimeUnits(self.unit or unit * bool(epoch or unit in _SECONDS), epoch, time.calendar)
        return self if self.epoch else own

    def model_times(self, time: Dimension) -> Real:
        unit, epoch = _parts(time)
        # 0.1 in single precision stands for 0.1.
        is_single = time.points.dtype.kind == "f" and time.points.dtype.itemsize < 8
        times = np.array(time.points.astype(str) if is_single else time.points, np.float64)
        if unit != self.unit and (epoch or unit in _SECONDS):
            times = times * _seconds(unit) / _seconds(self.unit)
        if epoch and epoch != self.epoch:
            times = times + self._seconds_to(epoch, time.calendar) / _seconds(self.unit)
        return np.asarray(times)

    def _seconds_to(self, epoch: str, calendar: str) -> float:
        import cftime

        if len({each.lower() for each in (calendar, self.calendar)} - set(_COMMON_CALENDARS)) > (
            calendar.lower() == self.calendar.lower()
        ):
            raise BadInput(
                f"The files have the calendars {calendar or 'standard'} and "
                f"{self.calendar or 'standard'}. Convert them to one."
            )
        try:
            first, second = (
                cftime.num2date(0, f"seconds since {date}", name or "standard")
                for date, name in ((self.epoch, self.calendar), (epoch, calendar))
            )
        except (ValueError, TypeError) as error:
            raise BadInput(
                f"Cannot compare the dates {self.epoch!r} and {epoch!r}: {error}. Write the units "
                'of time as in "hours since 2020-01-01".'
            ) from None
        if second.calendar != first.calendar:
            second = second.change_calendar(first.calendar)
        return float((second - first).total_seconds())


def _parts(time: Dimension) -> tuple[str, str]:
    unit, _, epoch = time.units.partition(" since ")
    return unit.strip().lower(), epoch.strip()


def _seconds(unit: str) -> float:
    if unit not in _SECONDS:
        raise BadInput(
            f"Times in {unit!r} have no fixed length, so they cannot be converted. Give all files "
            "the same units of time, and leave out time.unit."
        )
    return _SECONDS[unit]
