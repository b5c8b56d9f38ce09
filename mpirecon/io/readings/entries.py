"""From all the entries of one file to its readings: what is missing or unwanted is left out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpirecon.errors import BadInput
from mpirecon.io import units
from mpirecon.io.fill_values import first_fill_value
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings.expressions import Variables, condition, evaluate, formula_variables
from mpirecon.io.readings.places import Places
from mpirecon.io.readings.readings import MOST_READINGS, Extra, Readings
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.io.tables.names import label_and_unit
from mpirecon.numerics.jit import Integer, Real

NO_VALUE, NOT_KEPT, OUTSIDE = "with no value", "by observations.keep", "outside the region"


@dataclass(frozen=True)
class Entries:
    """When and where each entry of a file is. The fields are those of Readings, but may be NaN."""

    times: Real
    time_units: TimeUnits
    place_numbers: Integer
    places: Places
    sensor_numbers: Integer | None = None
    sensor_names: tuple[str, ...] = ()
    image_numbers: Integer | None = None
    window: float = 0.0
    origins: Mapping[str, str] = field(default_factory=dict)


def readings_of(
    entries: Entries, variables: Variables, names: Sequence[str], request: ReadingsRequest
) -> Readings:
    """The entries that count, in the order of the file. `names` give each component."""
    components = [evaluate(name, variables, request.variables_key) for name in names]
    unit = _unit([each.units for each in components], variables.source, request)
    values = np.column_stack([_converted(each, unit, request.variables_key) for each in components])
    errors = _errors(request.error, variables, unit, values)
    extras = {name: evaluate(name, variables, "observations") for name in request.extras}

    is_used, left_out = np.ones(values.shape, bool), Counter[str]()

    def keep_only(is_kept: NDArray[np.bool_], reason: str) -> None:
        is_kept = is_kept.reshape(len(values), -1)
        left_out[reason] += int(np.count_nonzero(is_used & ~is_kept))
        np.logical_and(is_used, is_kept, out=is_used)

    places, has_place = entries.places, entries.places.are_defined()
    if request.is_inside is not None:
        is_inside = ~has_place
        is_inside[has_place] = request.is_inside(places.take(np.flatnonzero(has_place)))
        keep_only(is_inside[entries.place_numbers], OUTSIDE)
    keep_only(np.isfinite(values), NO_VALUE)
    if request.keep is not None:
        keep_only(condition(request.keep, variables, "observations.keep"), NOT_KEPT)
    keep_only(
        has_place[entries.place_numbers] & np.isfinite(entries.times), "with no time or place"
    )
    if errors is not None:
        keep_only((errors > 0) & np.isfinite(errors), "with no standard error above 0")
    for name, extra in extras.items():
        keep_only(np.isfinite(extra.values), f"with no {name}")

    check_count(int(np.count_nonzero(is_used)), variables.source)
    rows, which = np.nonzero(is_used)
    _check_for_marks(variables, names, request, is_used)
    optional: dict[str, Any] = {
        "sensor_numbers": entries.sensor_numbers,
        "image_numbers": entries.image_numbers,
        "errors": errors,
    }
    readings = Readings(
        entries.times[rows],
        values[rows, which],
        which,
        entries.place_numbers[rows],
        places,
        sensor_names=entries.sensor_names,
        extras={name: Extra(extra.values[rows], extra.units) for name, extra in extras.items()},
        window=entries.window,
        variables=tuple(names),
        units=unit,
        time_units=entries.time_units,
        left_out=+left_out,
        origins=entries.origins,
        **{name: array[rows] for name, array in optional.items() if array is not None},
    ).take(slice(None))
    if (pair := readings.first_double()) is not None:
        first, second = (variables.where(int(rows[number])) for number in pair)
        raise BadInput(
            f"{second}: this reading is doubled. {first} has the same time and place. Remove one, "
            "give each sensor a name of its own, or choose with observations.keep."
        )
    return readings


def origins_of(names: Mapping[str, object]) -> dict[str, str]:
    """For `Entries.origins`, from the name that each role has, if any."""
    return {role: repr(str(name)) for role, name in names.items() if name is not None}


def with_left_out(readings: Readings, count: int, reason: str) -> Readings:
    """The same readings, with more entries counted as left out."""
    return replace(readings, left_out=Counter(readings.left_out) + Counter({reason: count}))


def check_count(count: int, source: str) -> None:
    """Refuse more readings than every rank can hold."""
    if count > MOST_READINGS:
        raise BadInput(
            f"{source} gives {count:,} readings, and the limit is {MOST_READINGS:,} because every "
            "rank holds them all. Thin or average the data, or narrow observations.keep."
        )


def _unit(stated: Sequence[str], source: str, request: ReadingsRequest) -> str:
    """The unit of the readings: the case's, which a file may repeat but not contradict."""
    found = next(filter(None, stated), "")
    if not (request.units and found not in ("", "1", request.units) and units.is_unit(found)):
        return request.units or found
    is_same = units.is_convertible(found, request.units) and np.isclose(
        units.factor(found, request.units, "observations.units"), 1
    )
    if not is_same:
        raise BadInput(
            f"observations.units = {request.units!r}, but {source} says {found!r}. Remove the key, "
            "or correct the file."
        )
    return request.units


def _converted(variable: Extra, unit: str, key: str) -> Real:
    if variable.units in ("", "1", unit) or not (
        units.is_unit(variable.units) and units.is_unit(unit)
    ):
        return variable.values
    return variable.values * units.factor(variable.units, unit, key)


def _errors(
    error: float | str | None, variables: Variables, unit: str, values: Real
) -> Real | None:
    """`values` is (entry, component). A share of a velocity is one of its speed."""
    key = "observations.error"
    if error is None:
        return None
    if isinstance(error, str) and not formula_variables(error, variables):
        number, given = units.split(error)
        if number is not None and given == "%" != unit:
            return np.asarray(number / 100 * np.sqrt(np.nansum(values**2, axis=1)))
        if number is not None and (not given or units.is_unit(given)):
            error = number * (units.factor(given, unit, key) if given and unit else 1)
    if isinstance(error, str):
        return _converted(evaluate(error, variables, key), unit, key)
    return np.full(len(values), float(error))


def _check_for_marks(
    variables: Variables, names: Sequence[str], request: ReadingsRequest, is_used: NDArray[np.bool_]
) -> None:
    """Refuse a mark such as −999 in any variable of a reading, before a formula hides it."""
    texts = [*zip(names, is_used.T, strict=True)]
    texts += [
        (text, is_used.any(axis=1))
        for text in (request.error, *request.extras)
        if isinstance(text, str)
    ]
    for text, is_counted in texts:
        rows = np.flatnonzero(is_counted)
        for name in formula_variables(text, variables):
            values = variables.numbers(name).values[rows]
            if (found := first_fill_value(values)) is not None:
                word = label_and_unit(name)[0] if not name.isidentifier() else name
                raise BadInput(
                    f"{variables.where(int(rows[found]))}: {values[found]:.9g} looks like a mark "
                    "for a missing value. Leave such entries empty, or leave them out with "
                    f'observations.keep = "{word} != {values[found]:.7g}".'
                )
