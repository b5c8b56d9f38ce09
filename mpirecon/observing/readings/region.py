"""How readings meet an open region: their places, their units, and the times that bear on them."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
from mpi4py import MPI

from mpirecon.errors import BadInput
from mpirecon.forces.tails.patterns import PatternsConfig
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings.entries import OUTSIDE
from mpirecon.io.readings.places import Places
from mpirecon.io.readings.readings import Readings
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.models.region import account
from mpirecon.models.region.config import RegionConfig
from mpirecon.models.region.region import Region
from mpirecon.models.region.residence import LONGEST, Residence, longest_stay
from mpirecon.models.region.resolution import choose_layout
from mpirecon.models.region.sources import PlaneSource, plane_source
from mpirecon.models.region.times import when
from mpirecon.models.region.tracer_units import conversion
from mpirecon.models.region.trajectories import CoarseWind
from mpirecon.models.region.velocity import RegionVelocity
from mpirecon.models.region.wind import Wind
from mpirecon.models.region.wind_files import open_wind
from mpirecon.observing.readings.domain import Domain, Placed
from mpirecon.parallel import agreed, on_root
from mpirecon.parts.setup import Notices, Setup

if TYPE_CHECKING:
    from mpirecon.config.case import Case

# A reading is left out if more than this share of a plume's oldest tracer is missing from it.
# If that would leave under half of them, they stay, with a warning above the second share.
_UNFILLED, _BADLY_UNFILLED = 0.01, 0.1
# The run allows for coefficients that turn out this many times smaller than their first guess.
_GUESS_ERROR = 3.0
# A wind with an error cannot place tracer that has lingered for more than so many crossings.
_CROSSINGS = 1.5


class RegionDomain(Domain):
    """Places are projected on the region's plane, and values are converted to SI units."""

    def __init__(self, case: "Case") -> None:
        super().__init__(case, None)
        self._model = cast(RegionConfig, case.model)
        self._area = self._model.region.area()
        self._is_twin = case.observations.file is None
        self._wind_error = (case.velocity and case.velocity.error) or 0.0

    def request(self, request: ReadingsRequest) -> ReadingsRequest:
        pressure = self._model.surface_pressure
        extras = [pressure] if isinstance(pressure, str) else []
        degrees = self._area.is_geographic
        return replace(request, extras=extras, prefers_degrees=degrees, is_inside=self._contains)

    def time_units(self) -> TimeUnits:
        return TimeUnits("seconds")

    def extent(self) -> Places:
        area = self._area
        units = ("", "", "m") if area.is_geographic else ("m",) * 3
        return Places(np.array(area.limits).T, is_geographic=area.is_geographic, units=units)

    def place(self, comm: MPI.Intracomm, readings: Readings) -> Placed:
        case, area, notices = self.case, self._area, Notices()
        assert case.velocity
        given = readings.without(~self._contains(readings.places)[readings.place_numbers], OUTSIDE)
        if len(given) == 0:
            raise BadInput(f"No reading lies in model.region, which has {area}. Check both.")
        patterns = cast(PatternsConfig, case.tail).patterns
        sources = on_root(
            comm,
            lambda: [plane_source(p, f"tail.patterns[{i}]", area) for i, p in enumerate(patterns)],
        )
        wind = open_wind(comm, case.velocity, area, given.time_units, notices)
        coarse, residence = self._follow(comm, wind, sources, given)
        if not self._is_twin:
            given = _filled(given, residence, notices)
        ends = np.r_[given.times, max(given.times[-1], case.time.end or -np.inf)]
        spans = residence.spans(ends - given.window, ends)
        if self._is_twin:
            spans = np.array([[0.0, case.time.end]])
        model, layout = choose_layout(self._model, area, sources, coarse.rms_speed)
        units = conversion(model, given, layout)
        known = {repr(pattern): source for pattern, source in zip(patterns, sources, strict=True)}
        region = Region(
            *(area, layout, wind, coarse, self._wind_error, sources, known),
            *(residence, spans, units, given.time_units),
        )
        places = area.in_own_units(given.places, "the readings").mapped(area.to_plane, "m")
        placed = replace(given, places=places).scaled(units.factor, units.unit(f"/m{area.ndim}"))
        background = "uniform" if given.image_numbers is None else "smooth"
        case = case.changed(
            model=model, observations=case.observations.with_defaults(background=background)
        )
        velocity = partial(_velocity, region, notices)
        start = float(spans[0, 0])
        return Placed(case, layout.box, start, placed, given, 1 / units.factor, velocity=velocity)

    def _contains(self, places: Places) -> np.ndarray:
        return self._area.contains(self._area.in_own_units(places, "the readings").centers.T)

    def _follow(
        self, comm: MPI.Intracomm, wind: Wind, sources: list[PlaneSource], readings: Readings
    ) -> tuple[CoarseWind, Residence]:
        """The wind on a lattice, and how long the sources' tracer stays in the region in it."""
        area, estimate = self._area, set(getattr(self.case.method, "estimate", None) or ())
        diffusivity, decay = self._model.diffusivity_and_decay
        decay /= _GUESS_ERROR if "decay" in estimate else 1
        first, last = float(readings.times[0]) - readings.window, float(readings.times[-1])
        first, last = 0.0 if self._is_twin else first, max(last, self.case.time.end or last)
        earliest = first - (0 if self._is_twin else longest_stay(area, diffusivity, decay))
        span = _covered(wind.times, earliest, (first, last), readings.time_units), last
        heights = [source.center[2] for source in sources if len(source.center) == 3]
        height = float(np.mean(heights or area.bounds[-1][0]))
        coarse = CoarseWind(wind, area, span, height)
        with agreed(comm):
            account.check_speed(coarse)
        slower = self._wind_error / (coarse.rms_speed or 1) + 0.5 * ("velocity_factor" in estimate)
        centers, widths, _ = map(np.concatenate, zip(*(s.lumps() for s in sources), strict=True))
        puffs, allowance = (centers @ [1, 1j], widths), 1 + min(0.5, slower)
        crossing = area.size / max(coarse.rms_speed, self._wind_error, 1e-30)
        limit = _CROSSINGS * crossing if self._wind_error else LONGEST
        return coarse, on_root(
            comm,
            lambda: Residence(coarse, area, puffs, (diffusivity, decay), span, allowance, limit),
        )


def _covered(
    times: np.ndarray, earliest: float, span: tuple[float, float], units: TimeUnits
) -> float:
    """When the run can start, at `earliest` or later, with a wind that has these times."""
    if len(times) < 2:
        return earliest
    first, last = span
    slack = float(np.median(np.diff(times)))  # a record of means is stamped at their start or end
    if last > times[-1] + slack or last <= times[0] or first < times[0] - slack:
        raise BadInput(
            f"velocity.file covers {when(times[0], units)} to {when(times[-1], units)}, and the "
            f"readings run from {when(first, units)} to {when(last, units)}. Give a wind that "
            "starts some hours before them and lasts to their end, or narrow time.start and "
            "time.end. Check the time zones too."
        )
    return min(first, max(earliest, float(times[0])))


def _filled(readings: Readings, residence: Residence, notices: Notices) -> Readings:
    """Without the readings that hold tracer from before the wind's record, if enough are left."""
    missing = residence.share_left_of_first(readings.times - readings.window)
    if np.mean(missing > _UNFILLED) <= 0.5:
        return readings.without(missing > _UNFILLED, "before the plumes have filled the region")
    if np.median(missing) > _BADLY_UNFILLED:
        age = min(float(np.median(readings.times)) - residence.start, residence.longest)
        is_record_short = age < residence.longest
        notices.warnings.append(
            f"The model follows tracer for {age / 3600:.1f} h, when {np.median(missing):.0%} of "
            "what one source emitted is still in the region. Older tracer is missing from the "
            "model, so rates may be too high. "
            + (
                "Give an earlier wind, or a smaller region."
                if is_record_short
                else "The wind is calm there: take a smaller region, or another time."
            )
        )
    return readings


def _velocity(region: Region, found: Notices, setup: Setup) -> RegionVelocity:
    """It also tells the run what was found while the region was opened."""
    setup.notices.extend(found)
    account.describe(region, setup.notices)
    return RegionVelocity(setup.grid, region, setup.case.model.diffusivity_and_decay[0])
