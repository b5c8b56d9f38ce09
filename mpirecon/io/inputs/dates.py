"""From the times in files, which may be dates in any CF calendar, to model time."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.date_forms import counted
from mpirecon.io.inputs.roles import text
from mpirecon.numerics.jit import Real

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
_SECONDS = {
    **SECONDS,
    **{name.removesuffix("s"): size for name, size in SECONDS.items()},
    **{"s": 1, "sec": 1, "secs": 1, "min": 60, "mins": 60, "h": 3600, "hr": 3600, "hrs": 3600},
    **{"d": 86400, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9},
    **{"weeks": 604800, "ms": 1e-3, "common_years": 365 * 86400},
}
# Months and years have a fixed number of days in these calendars only.
_DAYS = {
    "360_day": {"month": 30, "year": 360},
    "noleap": {"year": 365},
    "all_leap": {"year": 366},
}
_CALENDARS = {
    **dict.fromkeys(("", "gregorian", "utc", "none"), "standard"),
    **{"365_day": "noleap", "no_leap": "noleap", "366_day": "all_leap", "360": "360_day"},
}
_REAL_CALENDARS = {"standard", "proleptic_gregorian", "julian"}


class FileTimes(NamedTuple):
    """Times as a file counts them. The numbers keep their type, which tells their precision."""

    numbers: np.ndarray
    units: str = ""  # as in "hours since 2020-01-01", "s" or ""
    calendar: str = ""
    is_unit_arbitrary: bool = False  # dates, in a unit that their user did not choose
    name: str = "time"
    is_written_out: bool = False  # as text or digits, which we have turned into these numbers
    is_from_single: bool = False  # they were computed from float32, and so are as coarse
    flaw: str = ""  # why they cannot be used, which matters only if they are needed

    @property
    def unit(self) -> str:
        return re.split(r"(?i) since ", self.units)[0].strip().lower()

    @property
    def epoch(self) -> str:
        return "".join(re.split(r"(?i) since ", self.units)[1:]).strip()

    @property
    def seconds(self) -> float | None:
        """The length of the unit, if it has a fixed one."""
        return seconds_in(self.unit, self.calendar)


def file_times(name: str, values: np.ndarray, attributes: Mapping[Any, Any]) -> FileTimes:
    """The times of a coordinate that holds numbers, dates, text, or digits such as 20210131."""
    calendar = text(attributes, "calendar")
    try:
        written = counted(name, values, attributes, _calendar(calendar))
    except BadInput as error:
        return FileTimes(np.zeros(values.shape), name=name, is_written_out=True, flaw=str(error))
    if written:
        numbers, units, is_arbitrary = written
        return FileTimes(numbers, units, calendar, is_arbitrary, name, is_written_out=True)
    # These are the marks of dates for which xarray has chosen a unit.
    is_arbitrary = values.dtype.kind == "i" and calendar == "proleptic_gregorian"
    return FileTimes(values, text(attributes, "units"), calendar, is_arbitrary, name)


class TimeUnits(NamedTuple):
    """Model time counts `unit`s from the date `epoch`. Either is "" until a file decides it."""

    unit: str = ""
    epoch: str = ""
    calendar: str = ""

    @property
    def seconds(self) -> float | None:
        """The length of the unit, if it is known."""
        return seconds_in(self.unit, self.calendar)

    def completed_by(self, time: FileTimes) -> "TimeUnits":
        """These units, with what they leave open taken from a file's."""
        if time.is_unit_arbitrary and not self.unit:
            raise BadInput(
                f"{time.name!r} holds dates, in {time.unit} by no choice of yours. Set time.unit "
                f"to the unit of time of the model's coefficients: {', '.join(SECONDS)}."
            )
        unit = self.unit or time.unit * bool(time.epoch or time.seconds)
        return self if self.epoch else TimeUnits(unit, time.epoch, time.calendar)

    def model_times(self, time: FileTimes) -> Real:
        """The times in these units, in float64."""
        if time.flaw:
            raise BadInput(time.flaw)
        times = np.array(time.numbers, np.float64)
        if time.unit != self.unit and (time.epoch or time.seconds):
            times = times * _fixed(time.unit, time.seconds) / _fixed(self.unit, self.seconds)
        if time.epoch and self.epoch and (offset := self._seconds_to(time)):
            times = times + offset / _fixed(self.unit, self.seconds)
        return np.asarray(times)

    def starting_at(self, time: FileTimes) -> "TimeUnits":
        """These units, with the first of those dates as their epoch."""
        import cftime

        first = float(time.numbers.flat[0]) * (time.seconds or 0)
        if not (time.epoch and np.isfinite(first) and first):
            return self
        try:
            date = cftime.num2date(first, f"seconds since {time.epoch}", _calendar(time.calendar))
        except (ValueError, TypeError, OverflowError):
            return self
        return self._replace(epoch=date.isoformat(" "))

    def _seconds_to(self, time: FileTimes) -> float:
        import cftime

        ours, theirs = _calendar(self.calendar), _calendar(time.calendar)
        is_same_epoch = time.epoch == self.epoch
        if is_same_epoch and "julian" not in {ours} ^ {theirs}:
            return 0.0
        if ours != theirs and not {ours, theirs} <= _REAL_CALENDARS:
            raise BadInput(
                f"The files have the calendars {theirs} and {ours}. Convert them to one."
            )
        try:
            first = cftime.num2date(0, f"seconds since {self.epoch}", ours)
            second = cftime.num2date(0, f"seconds since {time.epoch}", theirs)
        except (ValueError, TypeError) as error:
            raise BadInput(
                f"Cannot compare the dates {self.epoch!r} and {time.epoch!r}: {error}. Write the "
                'units of time as in "hours since 2020-01-01".'
            ) from None
        if second.calendar != first.calendar:
            second = second.change_calendar(first.calendar)
        return float((second - first).total_seconds())


def decode_times(coordinate: Any, time_units: TimeUnits) -> tuple[Real, TimeUnits]:
    """An xarray coordinate of any shape in model time, and the units as it completes them."""
    name = str(getattr(coordinate, "name", None) or "time")
    time = file_times(name, np.asarray(coordinate.values), coordinate.attrs)
    time_units = time_units.completed_by(time)
    return time_units.model_times(time), time_units


def seconds_in(unit: str, calendar: str = "") -> float | None:
    """The length of a unit of time, or None if it is unknown or has no fixed one."""
    days = _DAYS.get(_calendar(calendar), {}).get(unit.removesuffix("s"))
    return _SECONDS.get(unit, days and 86400 * days)


def _calendar(name: str) -> str:
    return _CALENDARS.get(name.lower(), name.lower())


def _fixed(unit: str, seconds: float | None) -> float:
    if seconds is None:
        raise BadInput(
            f"Times in {unit!r} have no fixed length, so they cannot be converted. Give all files "
            "the same units of time, and leave out time.unit."
        )
    return seconds
