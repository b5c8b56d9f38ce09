"""What the coordinates of the periodic box mean."""

from typing import NamedTuple

import numpy as np

from mpirecon.io.inputs.conversion import is_in_degrees
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.placement.mesh import Mesh
from mpirecon.numerics.jit import Real


class Frame(NamedTuple):
    """The observations decide it. That of a twin experiment says nothing."""

    units: tuple[str, ...] = ("", "", "")  # along each axis
    is_geographic: bool = False  # x and y are true longitudes and latitudes
    has_coordinates: bool = False  # so that the box is at some place, and not at any
    # The observations' 2D coordinates, if x and y are not those, and the place and the size of
    # their cell (0, 0) in the box.
    mesh: Mesh | None = None
    first: tuple[float, ...] = ()
    spacing: tuple[float, ...] = ()
    time_units: TimeUnits = TimeUnits()

    @property
    def is_in_degrees(self) -> bool:
        return is_in_degrees(self.units[0])

    def places(self, points: Real) -> Real:
        """The fractional indices (2, n) in `mesh` of points (2, n) of the box."""
        return np.asarray((points - np.c_[list(self.first)]) / np.c_[list(self.spacing)])
