"""An open region, with all that is known of it once its data and its wind are open."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from mpirecon.forces.pattern import Pattern
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.models.region.area import Area
from mpirecon.models.region.layout import Layout
from mpirecon.models.region.residence import Residence
from mpirecon.models.region.sources import PlaneSource, plane_source
from mpirecon.models.region.tracer_units import Conversion
from mpirecon.models.region.trajectories import CoarseWind
from mpirecon.models.region.wind import Wind
from mpirecon.numerics.jit import Real
from mpirecon.parallel import on_root


@dataclass(frozen=True)
class Region:
    """It is the same on every rank.

    sources: those of [tail], in its order, and `known`, the same by their patterns' text.
    spans: (span, 2): the times in which emissions bear on some reading. Others are skipped.
    wind_error: velocity.error, or 0.
    """

    area: Area
    layout: Layout
    wind: Wind
    coarse_wind: CoarseWind
    wind_error: float
    sources: list[PlaneSource]
    known: Mapping[str, PlaneSource]
    residence: Residence
    spans: Real
    conversion: Conversion
    time_units: TimeUnits

    def source_of(self, pattern: Pattern, key: str, comm: MPI.Intracomm) -> PlaneSource:
        """Any pattern of the case on the plane. All ranks call it."""
        known = self.known.get(repr(pattern))
        return known or on_root(comm, lambda: plane_source(pattern, key, self.area))

    def is_run_at(self, t: float) -> bool:
        """Whether this time is in one of the spans."""
        return bool(((self.spans[:, 0] <= t) & (t <= self.spans[:, 1])).any())

    def crossing_rate(self, largest_k: tuple[float, ...]) -> float:
        """The largest Σ |v_a| k_a in the spans, with a usual correction of the wind."""
        wind, (kx, ky, *_) = self.coarse_wind.during(self.spans), largest_k
        given = np.abs(wind.real) * kx + np.abs(wind.imag) * ky
        return float(given.max()) + self.wind_error * math.hypot(kx, ky)
