"""The wind over a region, as the case gives it: formulas, a mast's table or a gridded file."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from mpirecon.models.region.area import Area
from mpirecon.numerics.box import AXES
from mpirecon.numerics.formulas.formula import Formula
from mpirecon.numerics.interpolation import weights, window
from mpirecon.numerics.jit import Real

# From a time in seconds to the wind at some points, (component, point), in m/s along the axes.
WindAtPoints = Callable[[float], Real]
Change = Callable[[Real], Real]

_CUBIC = 4
# A cubic overshoots across a gap in a record, so samples more uneven than this are joined by lines.
_MOST_UNEVEN = 2.5


class Wind(ABC):
    """A wind that can be had at any points of the plane."""

    # Those of its samples. With one it is steady, and with none it is known at every time.
    times: Real = np.empty(0)
    is_uniform = False

    @abstractmethod
    def at(self, points: Real, change: Change = np.asarray) -> WindAtPoints:
        """The wind at `points`, (axis, point), after a linear `change` of it.

        All ranks must ask for the same times together.
        """


class FormulaWind(Wind):
    """One formula for each axis, in x, y[, z] in metres and t in seconds."""

    def __init__(self, formulas: Sequence[Formula]) -> None:
        self._formulas = formulas
        if all(formula.is_steady for formula in formulas):
            self.times = np.zeros(1)

    def at(self, points: Real, change: Change = np.asarray) -> WindAtPoints:
        variables: dict[str, Real | float] = dict(zip(AXES, points, strict=False))
        return lambda t: change(np.array([each(variables | {"t": t}) for each in self._formulas]))


class SampledWind(Wind):
    """A wind known at `times`, and cubic between them."""

    def at(self, points: Real, change: Change = np.asarray) -> WindAtPoints:
        read = self._reader(points)

        @lru_cache(1)
        def samples(numbers: range) -> Real:
            return np.array([sample(number) for number in numbers])

        @lru_cache(_CUBIC)
        def sample(number: int) -> Real:
            return change(read(number))

        def interpolated(t: float) -> Real:
            t = min(max(t, self.times[0]), self.times[-1])
            numbers = window(self.times, t, _CUBIC)
            gaps = np.diff(self.times[numbers])
            if gaps.size and gaps.max() > _MOST_UNEVEN * gaps.min():
                numbers = window(self.times, t, 2)
            near = samples(numbers)
            shares = weights(self.times[numbers], t)[0].astype(near.dtype)
            return np.asarray(shares @ near.reshape(len(near), -1)).reshape(near.shape[1:])

        return interpolated

    @abstractmethod
    def _reader(self, points: Real) -> Callable[[int], Real]:
        """From a sample's number to its values at the points, or to one column for all."""


class MastWind(SampledWind):
    """The wind at one mast, taken to hold everywhere on the plane."""

    is_uniform = True

    def __init__(self, times: Real, east: Real, north: Real) -> None:
        self.times = times
        self._components = np.array([east, north, np.zeros_like(east)])

    def _reader(self, points: Real) -> Callable[[int], Real]:
        return lambda number: self._components[: len(points), number, None]


class GriddedWind(SampledWind):
    """Snapshots of the east and north components, which are turned onto the plane's axes."""

    def __init__(
        self, times: Real, area: Area, reader: Callable[[Real], Callable[[int], Real]]
    ) -> None:
        """reader(places)(number) is a snapshot at those places, as (component, place)."""
        self.times = times
        self._area, self._reader_of_places = area, reader

    def _reader(self, points: Real) -> Callable[[int], Real]:
        read = self._reader_of_places(self._area.places(points))
        angle = self._area.north(points)
        cos, sin = np.cos(angle), np.sin(angle)

        def turned(number: int) -> Real:
            east, north, *up = read(number)
            up = up or [np.zeros_like(east)] * (len(points) - 2)
            return np.array([cos * east - sin * north, sin * east + cos * north, *up])

        return turned
