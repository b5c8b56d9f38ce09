"""How readings meet the model's domain: their places in its box, and the start of the run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings.places import Places
from mpirecon.io.readings.readings import Readings
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.box import AXES, Box
from mpirecon.numerics.jit import Real
from mpirecon.parts.registry import OPEN_REGION
from mpirecon.parts.setup import Setup

if TYPE_CHECKING:
    from mpirecon.config.case import Case


@dataclass(frozen=True)
class Placed:
    """Readings in a model's box."""

    case: "Case"  # with the box
    box: Box
    start: float
    readings: Readings  # in the model's coordinates and units
    given: Readings  # the same rows, in the user's
    to_given: float | Real = 1.0  # what turns the values of the first into those of the second
    warnings: tuple[str, ...] = ()
    velocity: Callable[[Setup], Velocity] | None = None  # if the domain has opened that


class Domain:
    """A periodic box, in which places and values are taken as they are."""

    def __init__(self, case: "Case", origin: list[float] | None) -> None:
        self.case = case
        self._origin = tuple(origin or [0.0] * case.ndim)

    def request(self, request: ReadingsRequest) -> ReadingsRequest:
        """What is asked of the data, with what this domain needs of them."""
        return request

    def time_units(self) -> TimeUnits:
        """The units of model time, as far as they are known before any data are read."""
        return TimeUnits(self.case.time.unit or "")

    def extent(self) -> Places:
        """Its lowest and its highest corner, in the user's coordinates."""
        return Places(np.array([self._origin, np.add(self._origin, self._box.sides)]))

    def place(self, comm: MPI.Intracomm, readings: Readings) -> Placed:
        """All ranks call it with the same readings."""
        case, box, places = self.case, self._box, readings.places
        if places.is_geographic:
            raise BadInput(
                "The readings have longitudes and latitudes, and the model is a periodic box. Set "
                "model.region, or take degrees as lengths by naming those columns as x and y."
            )
        if len(units := sorted(set(filter(None, places.units)))) > 1:
            raise BadInput(
                f"The readings' places are in {units[0]} and in {units[1]}. Use one unit."
            )
        start = float(readings.times[0]) - readings.window
        start = start if case.time.start is None else min(start, case.time.start)
        case = case.changed(model=case.model.changed(box=[*box.sides]))
        return Placed(case, box, start, readings, readings, warnings=_check_within(readings, box))

    @property
    def _box(self) -> Box:
        return Box(self.case.model.periodic_box.sides, self._origin)


def domain_of(case: "Case", origin: list[float] | None) -> Domain:
    """The domain of a case's model. `origin` is that of [observations]."""
    if OPEN_REGION in case.offers:
        from mpirecon.observing.readings.region import RegionDomain  # which is a Domain

        return RegionDomain(case)
    return Domain(case, origin)


def _check_within(readings: Readings, box: Box) -> tuple[str, ...]:
    """Refuse places that no shift of the box would hold. A drifter alone may go round it."""
    places, fix = readings.places, "Set model.box and observations.origin to the data's domain."
    has_moved = len(places) > len(readings.sensor_names) > 0
    for axis, points in enumerate(places.centers.T):
        low, side = box.origin[axis], box.sides[axis]
        where = (
            f"The readings lie between {AXES[axis]} = {points.min():g} and {points.max():g}, and "
            f"the periodic box between {low:g} and {low + side:g}."
        )
        cell = (
            np.ptp(places.corners[..., axis], axis=1)
            if places.corners is not None and axis < 2
            else 0
        )
        if max(np.ptp(points) * (not has_moved), np.max(cell)) > side * (1 + 1e-6):
            raise BadInput(f"{where} {fix}")
        if np.abs(points - low - side / 2).max() > side * (0.5 + 1e-6):
            return (f"{where} Those outside it are wrapped round. If that is wrong: {fix}",)
    return ()
