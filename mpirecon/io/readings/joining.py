"""The readings of several files as one record, sorted by time."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import FileTimes
from mpirecon.io.readings.places import Places
from mpirecon.io.readings.readings import Extra, Readings
from mpirecon.io.units import factor


def joined(parts: Mapping[str, Readings]) -> Readings:
    """One record from the readings of each named file."""
    left_out = sum((Counter(part.left_out) for part in parts.values()), Counter[str]())
    if not (parts := {source: part for source, part in parts.items() if len(part)}):
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in left_out.items())
        raise BadInput(f"observations.file has no reading to use. Left out: {reasons or 'none'}.")
    first = next(iter(parts))
    pieces = [_like(parts[first], first, part, source) for source, part in parts.items()]
    readings = pieces[0] if len(pieces) == 1 else _concatenated(pieces)
    if len(pieces) > 1 and (pair := readings.first_double()) is not None:
        ends = np.cumsum([len(piece) for piece in pieces])
        one, other = (list(parts)[np.searchsorted(ends, row, side="right")] for row in pair)
        raise BadInput(
            f"{one} and {other} both have a reading for one place at the time "
            f"{readings.times[pair[0]]:g}. Leave one out."
        )
    readings = _renumbered(readings)
    return replace(readings.take(readings.order()), left_out=dict(left_out))


def _like(model: Readings, model_source: str, part: Readings, source: str) -> Readings:
    """A file's readings in the units of the first file."""

    def traits(readings: Readings) -> dict[str, object]:
        places = readings.places
        return {
            "the kind of their coordinates": (
                places.is_geographic,
                places.centers.shape[1],
                places.thickness is None,
            ),
            "the units of their places": () if places.is_geographic else places.units,
            "the time that a reading is a mean over": f"{readings.window:.4g}",
            "whether their times are dates": bool(readings.time_units.epoch),
            "whether they give a unit": bool(readings.units),
        }

    for trait, value in traits(part).items():
        if value != traits(model)[trait]:
            raise BadInput(f"{model_source} and {source} differ in {trait}. Make them alike.")
    extras = {
        name: Extra(values * factor(unit, model.extras[name].units, f"{name} in {source}"), unit)
        for name, (values, unit) in part.extras.items()
    }
    unit, epoch, calendar = part.time_units
    times = FileTimes(part.times, unit + f" since {epoch}" * bool(epoch), calendar)
    part = part.scaled(factor(part.units, model.units, source), model.units)
    return replace(part, times=model.time_units.model_times(times), extras=extras)


def _concatenated(pieces: Sequence[Readings]) -> Readings:
    def stacked(name: str, of: Sequence[object] = pieces) -> Any:
        arrays = [getattr(piece, name) for piece in of]
        return None if arrays[0] is None else np.concatenate(arrays)

    def counted_on(name: str, counts: Sequence[int]) -> Any:
        """Numbers that go on from one piece to the next."""
        starts = np.repeat(np.cumsum([0, *counts[:-1]]), [len(piece) for piece in pieces])
        return None if (numbers := stacked(name)) is None else numbers + starts

    each: list[Places] = [piece.places for piece in pieces]
    fields = {name: stacked(name, each) for name in ("centers", "corners", "thickness")}
    places, numbers = replace(each[0], **fields).distinct()
    images = [0 if p.image_numbers is None else int(p.image_numbers.max()) + 1 for p in pieces]
    return replace(
        pieces[0],
        **{name: stacked(name) for name in ("times", "values", "components", "errors")},
        places=places,
        place_numbers=numbers[counted_on("place_numbers", [len(some) for some in each])],
        image_numbers=counted_on("image_numbers", images),
        extras={
            name: Extra(np.concatenate([piece.extras[name].values for piece in pieces]), unit)
            for name, (_, unit) in pieces[0].extras.items()
        },
        **_shared_sensors(pieces),
    )


def _shared_sensors(pieces: Sequence[Readings]) -> dict[str, Any]:
    names = sorted({name for piece in pieces for name in piece.sensor_names})
    numbers = [
        np.searchsorted(names, piece.sensor_names)[piece.sensor_numbers]
        for piece in pieces
        if piece.sensor_numbers is not None
    ]
    return (
        {"sensor_names": tuple(names), "sensor_numbers": np.concatenate(numbers)} if numbers else {}
    )


def _renumbered(readings: Readings) -> Readings:
    """With the sensors that have readings counted by name, or the images by time."""
    if readings.sensor_numbers is not None:
        used = sorted(
            np.unique(readings.sensor_numbers), key=lambda n: _natural(readings.sensor_names[n])
        )
        numbers = np.zeros(len(readings.sensor_names), np.int64)
        numbers[used] = range(len(used))
        names = tuple(readings.sensor_names[number] for number in used)
        return replace(
            readings, sensor_numbers=numbers[readings.sensor_numbers], sensor_names=names
        )
    assert readings.image_numbers is not None
    starts = np.full(readings.image_numbers.max() + 1, np.inf)
    np.minimum.at(starts, readings.image_numbers, readings.times)
    # Files that start at the same time are tiles of one image.
    numbers = np.unique(starts, return_inverse=True)[1]
    return replace(readings, image_numbers=numbers[readings.image_numbers])


def _natural(name: str) -> tuple[str, str]:
    """A key that sorts S2 before S10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name
