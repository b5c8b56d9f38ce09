"""Opening the wind that [velocity] gives for a region."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.paths import expand
from mpirecon.io.inputs.stored import FileRequest
from mpirecon.models.region.area import Area
from mpirecon.models.region.times import when
from mpirecon.models.region.wind import FormulaWind, GriddedWind, MastWind, Wind
from mpirecon.numerics.box import AXES
from mpirecon.numerics.formulas.formula import Formula
from mpirecon.numerics.jit import Real
from mpirecon.parallel import agreed, on_root
from mpirecon.parts.attachments import is_token
from mpirecon.parts.setup import Notices

if TYPE_CHECKING:
    from mpirecon.io.inputs.vector_field import VectorField
    from mpirecon.models.velocity_config import VelocityConfig

_KEY = "velocity.file"
_OUTLINE_POINTS = 33
# A wind's file may fall short of the region by this share of its sides.
_SHORTFALL = 0.01


def open_wind(
    comm: MPI.Intracomm,
    keys: "VelocityConfig",
    area: Area,
    time_units: TimeUnits,
    notices: Notices,
) -> Wind:
    """`time_units` are those of the readings."""
    from mpirecon.io.inputs.formats import format_of

    if keys.formula:
        if any(map(is_token, keys.formula)):
            raise BadInput(
                "velocity.formula is an array, with no places. Save it as a file with coordinates."
            )
        names = (*AXES[: area.ndim], "t")
        formulas = [Formula(text, names, "velocity.formula") for text in keys.formula]
        return FormulaWind(formulas)
    entries = keys.file or []
    paths = on_root(
        comm, lambda: [] if is_token(entries[0]) else [p for e in entries for p in expand(_KEY, e)]
    )
    factors = np.broadcast_to(keys.factor or [1.0], area.ndim)[:, None]
    is_table: bool = on_root(comm, lambda: bool(paths) and format_of(paths[0]) is None)
    if is_table:
        from mpirecon.models.region.mast import read_mast

        times, values, units, account = on_root(
            comm, lambda: read_mast(paths, keys.variables or [], time_units)
        )
        times = _in_model_time(times, units, time_units, notices)
        wind: Wind = MastWind(times, *values * factors[:2])
        notices.paths.update(paths)
        notices.inputs.append(f"velocity: {len(times):,} rows of {account}, for the whole region")
    else:
        field = _open_field(comm, keys, area, time_units, notices)
        units, times = field.time_units, np.asarray(field.times)
        times = _in_model_time(times, units, time_units, notices)
        wind = GriddedWind(times, area, lambda places: _reader(comm, field, places, factors))
    return wind


def _open_field(
    comm: MPI.Intracomm, keys: "VelocityConfig", area: Area, time_units: TimeUnits, notices: Notices
) -> "VectorField":
    from mpirecon.io.inputs.vector_field import open_vector_field

    request = FileRequest(
        "velocity",
        keys.file or [],
        keys.variables or [],
        area.ndim,
        keys.axes,
        keys.interval,
        select=keys.select,
        has_factor=bool(keys.factor),
    )
    field = on_root(comm, lambda: open_vector_field(request, time_units, area.is_geographic))
    shares = np.linspace(_SHORTFALL, 1 - _SHORTFALL, _OUTLINE_POINTS)
    # A wind's levels need not reach the ground or the top: it is held beyond them.
    axes = [low + (high - low) * shares for low, high in area.limits[:2]]
    axes += [np.array([np.mean(heights)]) for heights in field.extent[2:]]
    with agreed(comm):
        sampler = field.at([each.ravel() for each in np.meshgrid(*axes)])
        if not sampler.is_inside.all():
            covered = ", ".join(
                f"{name} from {low:g} to {high:g}"
                for name, (low, high) in zip(area.names, field.extent, strict=False)
            )
            raise BadInput(
                f"{_KEY} covers {covered}, and model.region has {area}. Give a wind for all of the "
                "region, or make that smaller."
            )
        sampler.read(0)
    notices.paths.update(field.paths)
    notices.inputs.extend(field.account)
    notices.notes.extend(field.notes)
    notices.warnings.extend(dict.fromkeys([*field.warnings, *sampler.warnings]))
    if not (field.units or keys.factor):
        notices.notes.append(f"{_KEY} states no unit, so it is taken to be in m/s.")
    return field


def _reader(
    comm: MPI.Intracomm, field: "VectorField", places: Real, factors: Real
) -> Callable[[int], Real]:
    with agreed(comm):
        sampler = field.at(list(places))

    def read(number: int) -> Real:
        with agreed(comm):
            values = sampler.read(number)
        return np.asarray(values * factors[: len(values)])

    return read


def _in_model_time(times: Real, units: TimeUnits, of_readings: TimeUnits, notices: Notices) -> Real:
    if of_readings.epoch or not units.epoch or len(times) == 1:
        return times
    notices.notes.append(
        f"Only the wind has dates, so t = 0 is its first, {when(times[0], units)}."
    )
    return np.asarray(times - times[0])
