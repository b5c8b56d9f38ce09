"""The piece of the world that a case is about, and the plane on which it is solved."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mpirecon.errors import BadInput
from mpirecon.io.readings.places import Places
from mpirecon.io.units import factor
from mpirecon.numerics.jit import Real

Interval = tuple[float, float]

# At this distance from its centre, in metres, the plane stretches areas by 0.9%.
LARGEST_RADIUS = 1.5e6
_OUTLINE_POINTS = 65


class Area(ABC):
    """A region. A *place* is in the user's coordinates, and a *point* is on the plane, in metres.

    Arrays of either have the axes first: (2 or 3, ...). A third axis is the height, in metres,
    and is the same in both.
    """

    names: tuple[str, ...]  # of the axes of a place
    limits: tuple[Interval, ...]  # of the places in the region
    bounds: tuple[Interval, ...]  # of the least block of points that holds the region

    is_geographic = False

    def __str__(self) -> str:
        ranges = zip(self.names, self.limits, strict=True)
        return ", ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in ranges)

    @property
    def ndim(self) -> int:
        """2, or 3 if the region has a height."""
        return len(self.bounds)

    @property
    def size(self) -> float:
        """The longer horizontal side, in metres."""
        return max(high - low for low, high in self.bounds[:2])

    @abstractmethod
    def points(self, places: Real) -> Real:
        """Where these places lie on the plane."""

    @abstractmethod
    def places(self, points: Real) -> Real:
        """The inverse of `points`."""

    @abstractmethod
    def north(self, points: Real) -> Real:
        """The angle from the y axis to north at these points, anticlockwise, in radians."""

    def to_plane(self, first: Real, second: Real) -> tuple[Real, Real]:
        """x and y, from a place's first two coordinates."""
        x, y = self.points(np.array([first, second]))
        return x, y

    def in_own_units(self, places: Places, owner: str) -> Places:
        """With lengths in metres. It refuses degrees in a flat region, and lengths in another."""
        if places.is_geographic != self.is_geographic:
            given = "lon and lat" if places.is_geographic else "x and y"
            raise BadInput(
                f"The places in {owner} are {given}, and model.region has {self}. Give both in the "
                "same coordinates."
            )
        scales = np.ones(3)
        for axis in range(2 * self.is_geographic, places.centers.shape[1]):
            key = f"The coordinate {self.names[axis]} in {owner}"
            scales[axis] = factor(places.units[axis] or "m", "m", key)
        return replace(
            places,
            centers=places.centers * scales[: places.centers.shape[1]],
            corners=None if places.corners is None else places.corners * scales[:2],
            thickness=None if places.thickness is None else places.thickness * scales[2],
            units=("", "", "m") if self.is_geographic else ("m",) * 3,
        )

    def contains(self, places: Real) -> NDArray[np.bool_]:
        """Which places lie in the region. If they have no height, it is not asked for."""
        inside = [
            np.abs(values - (low + high) / 2) <= (high - low) * (0.5 + 1e-9)
            for values, (low, high) in zip(self._unwrapped(places), self.limits, strict=False)
        ]
        return np.asarray(np.all(inside, axis=0))

    def _unwrapped(self, places: Real) -> Real:
        return places


class FlatArea(Area):
    """A block in x, y[, z], whose places are its points. North is along y."""

    def __init__(self, limits: Sequence[Interval]) -> None:
        self.names = ("x", "y", "z")[: len(limits)]
        self.limits = self.bounds = tuple(limits)

    def points(self, places: Real) -> Real:
        return places

    def places(self, points: Real) -> Real:
        return points

    def north(self, points: Real) -> Real:
        return np.zeros(points.shape[1:])


class GeographicArea(Area):
    """A range of longitudes and latitudes, on the azimuthal equidistant plane about its centre."""

    is_geographic = True

    def __init__(self, limits: Sequence[Interval]) -> None:
        """Longitudes run from west to east, so (178, −179) crosses the date line."""
        from pyproj import Proj

        (west, east), (south, north), *height = limits
        east += 360 * (east < west)
        self.names = ("lon", "lat", "z")[: len(limits)]
        self.limits = ((west, east), (south, north), *height)
        self._middle = (west + east) / 2
        self._projection = Proj(
            proj="aeqd", lon_0=self._middle, lat_0=(south + north) / 2, ellps="WGS84"
        )
        mesh = np.meshgrid(*(np.linspace(*each, _OUTLINE_POINTS) for each in self.limits[:2]))
        x, y = self.points(np.array(mesh))
        if not (radius := np.hypot(x, y).max()) <= LARGEST_RADIUS:
            order = " Longitudes run from west to east." * (limits[0][1] < west)
            raise BadInput(
                f"model.region reaches {radius / 1e3:,.0f} km from its centre. Past "
                f"{LARGEST_RADIUS / 1e3:,.0f} km a flat map distorts areas by 1% or more. Take a "
                f"smaller region, or several.{order}"
            )
        self.bounds = ((x.min(), x.max()), (y.min(), y.max()), *height)

    def points(self, places: Real) -> Real:
        return np.array([*self._projection(places[0], places[1]), *places[2:]])

    def places(self, points: Real) -> Real:
        lon, lat = self._projection(points[0], points[1], inverse=True)
        return self._unwrapped(np.array([lon, lat, *points[2:]]))

    def north(self, points: Real) -> Real:
        lon, lat = self.places(points[:2])
        factors = self._projection.get_factors(lon, lat)
        return np.asarray(np.arctan2(-factors.dx_dphi, factors.dy_dphi))

    def _unwrapped(self, places: Real) -> Real:
        """With longitudes within 180° of the centre's, however they were counted."""
        turns = np.round((places[0] - self._middle) / 360)
        return np.array([places[0] - 360 * turns, *places[1:]])
