"""All the readings of a run, which every rank holds."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings.places import Places
from mpirecon.numerics.jit import Integer, Real

# Every rank holds all readings, at about 50 bytes each, and 130 if each has its own cell.
MOST_READINGS = 5_000_000

# Some of the readings: a slice of them, or their numbers.
Rows = slice | Integer


class Extra(NamedTuple):
    """Another variable of the data, with one value for each reading."""

    values: Real
    units: str


@dataclass(frozen=True)
class Readings:
    """Numbers y = H φ + noise, sorted by time. Each array has one entry for each reading.

    times: when it was taken. With a `window`, it is the mean over (time − window, time).
    values: finite numbers, in `units`.
    components: which of `variables` it is: 0 for a tracer; 0 for u and 1 for v.
    place_numbers: where in `places` it was taken. A fixed sensor or cell is listed there once.
    sensor_numbers: which of `sensor_names` took it. None for pixels.
    image_numbers: which image or overpass it is part of, counted in time. None for sensors.
    errors: its standard deviation, in `units`. None if the data do not say.
    extras: other variables of the data that the case asked for, such as a surface pressure.
    time_units: of `times` and `window`, which are in model time.
    left_out: by reason, how many entries of the data are not here.
    origins: by role, such as "time" or "x", the column or variable that it was taken from.
    """

    times: Real
    values: Real
    components: Integer
    place_numbers: Integer
    places: Places
    sensor_numbers: Integer | None = None
    sensor_names: tuple[str, ...] = ()
    image_numbers: Integer | None = None
    errors: Real | None = None
    extras: Mapping[str, Extra] = field(default_factory=dict)
    window: float = 0.0
    variables: tuple[str, ...] = ("value",)
    units: str = ""
    time_units: TimeUnits = field(default_factory=TimeUnits)
    left_out: Mapping[str, int] = field(default_factory=dict)
    origins: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.times)

    def between(self, start: float, end: float) -> slice:
        """The readings with start < time ≤ end."""
        first, last = np.searchsorted(self.times, [start, end], side="right")
        return slice(int(first), int(last))

    def take(self, rows: Rows) -> Self:
        """These readings alone, in this order, with only the places that they use."""
        arrays: dict[str, Any] = {name: array[rows] for name, array in self._arrays().items()}
        used, arrays["place_numbers"] = np.unique(arrays["place_numbers"], return_inverse=True)
        extras = {name: Extra(values[rows], unit) for name, (values, unit) in self.extras.items()}
        return replace(self, places=self.places.take(used), extras=extras, **arrays)

    def without(self, is_dropped: NDArray[np.bool_], reason: str) -> Self:
        """The other readings. The reason completes "12 left out: ", as "outside the region"."""
        count = int(np.count_nonzero(is_dropped))
        if count == 0:
            return self
        left_out = {**self.left_out, reason: self.left_out.get(reason, 0) + count}
        return replace(self.take(np.flatnonzero(~is_dropped)), left_out=left_out)

    def scaled(self, factor: float | Real, units: str) -> Self:
        """In other units: values and errors times a factor, or one for each reading."""
        errors = None if self.errors is None else self.errors * factor
        return replace(self, values=self.values * factor, errors=errors, units=units)

    def order(self) -> Integer:
        """The rows by time, sensor, place and component, which no order of a file can change."""
        sensors = [] if self.sensor_numbers is None else [self.sensor_numbers]
        return np.lexsort((self.components, self.place_numbers, *sensors, self.times))

    def first_double(self) -> tuple[int, int] | None:
        """Two rows with the same time, sensor, place and component, if there are any."""
        order = self.order()
        is_same = np.ones(max(0, len(self) - 1), bool)
        for array in (self.times, self.sensor_numbers, self.place_numbers, self.components):
            if array is not None:
                is_same &= np.diff(array[order]) == 0
        found = np.flatnonzero(is_same)
        return (int(order[found[0]]), int(order[found[0] + 1])) if len(found) else None

    def fingerprint(self) -> str:
        """A digest of all that an estimator uses, to notice data that change under a run.

        All but the times are rounded first: another processor may round a projection differently.
        """
        digest = hashlib.sha256(np.ascontiguousarray(self.times).data)
        places = self.places
        geometry = [places.centers, places.corners, places.thickness, np.array([self.window])]
        for array in (*self._arrays().values(), *geometry):
            if array is not None:
                digest.update(np.ascontiguousarray(array, np.float32).data)
        return digest.hexdigest()

    def _arrays(self) -> dict[str, NDArray[Any]]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
