"""Opening the files that a case names. Rank 0 looks at them, and all ranks get the series."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from mpirecon.config.attachments import Attachments, attached, is_token
from mpirecon.config.schema import Case, Pattern, StoredField
from mpirecon.errors import BadInput
from mpirecon.io.inputs.arrays import series_of
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.files import open_series
from mpirecon.io.inputs.series import Series
from mpirecon.io.inputs.stored import FileRequest
from mpirecon.numerics.box import AXES, Box
from mpirecon.numerics.clock import SLACK
from mpirecon.parallel import on_root


def observations(comm: MPI.Intracomm, case: Case, attachments: Attachments) -> Series | None:
    keys, sides = case.observations, case.model.box
    if not keys.file:
        return None
    request = FileRequest(
        "observations",
        keys.file,
        keys.variables or ([keys.variable] if keys.variable else []),
        len(case.model.grid),
        keys.axes,
        keys.interval,
        tuple(sides) if sides else None,
        tuple(keys.origin) if keys.origin else None,
    )
    if is_token(keys.file[0]):
        series = series_of(attached("observations.file", keys.file[0], attachments), request)
    else:
        series = on_root(comm, lambda: open_series(request, TimeUnits(case.time.unit or "")))
    if keys.origin and not np.allclose(
        keys.origin, series.box.origin, atol=1e-6 * min(series.box.sides)
    ):
        raise BadInput(
            f"observations.origin = {keys.origin} is for files with no coordinates, and these "
            f"start at {list(series.box.origin)}. Remove it."
        )
    return series if case.time.start is None else _from(case.time.start, series)


def velocity(
    comm: MPI.Intracomm, case: Case, box: Box, start: float, observed: Series | None
) -> Series | None:
    keys = case.velocity
    if not (keys and keys.file):
        return None
    request = FileRequest(
        "velocity",
        keys.file,
        keys.variables or [],
        box.ndim,
        keys.axes,
        keys.interval,
        box.sides,
        box.origin,
        tuple(keys.taper or ()),
    )
    time_units = observed.time_units if observed else TimeUnits(case.time.unit or "")
    series = on_root(comm, lambda: open_series(request, time_units))
    path, times = series.first.stored.path, series.times
    if series.components != box.ndim:
        raise request.refusal(
            path,
            f"gives {series.components} component(s), in {', '.join(series.variables)}. Name one "
            f"for each of the {box.ndim} axes in velocity.variables.",
        )
    if any(
        a.is_spectral and name in request.tapered
        for name, a in zip(AXES, series.axes, strict=False)
    ):
        raise request.refusal(path, "holds coefficients, so it is periodic. Remove velocity.taper.")
    if series.time_units.epoch and not time_units.epoch and not times[0] <= start <= times[-1]:
        note = f"Only the velocity has dates, so its first is put at the start, t = {start:g}."
        notes, undated = [*series.notes, note], TimeUnits()
        return replace(series, times=times - times[0] + start, notes=notes, time_units=undated)
    return series


def check_velocity_covers(series: Series, first: float, last: float) -> None:
    times = series.times
    slack = SLACK * np.ptp(times) / len(times)
    if len(times) > 1 and (first < times[0] - slack or last > times[-1] + slack):
        raise BadInput(
            f"velocity.file covers t = {times[0]:.9g} to {times[-1]:.9g}, but the run needs "
            f"{first:.9g} to {last:.9g}. Give more of it, or change time.start or time.end."
        )


def one_field(
    comm: MPI.Intracomm, key: str, keys: StoredField | Pattern, box: Box, takes_vector: bool
) -> Series:
    """A series of just the snapshot that is meant."""
    is_pattern = isinstance(keys, Pattern)
    entries = [keys.file or ""] if isinstance(keys, Pattern) else keys.file
    variables = getattr(keys, "variables", None) or ([keys.variable] if keys.variable else [])
    request = FileRequest(
        key, entries, variables, box.ndim, keys.axes, None, box.sides, box.origin, is_one_field=True
    )
    series = on_root(comm, lambda: open_series(request, TimeUnits()))
    path, times, wanted = series.first.stored.path, series.times, getattr(keys, "time", None)
    if series.components > 1 + takes_vector or (is_pattern and len(times) > 1):
        raise request.refusal(
            path,
            f"has {series.components} component(s) at {len(times)} time(s). Give one steady field.",
        )
    number = len(times) - 1 if wanted is None else int(np.abs(times - wanted).argmin())
    if len(times) > 1 or wanted is not None:
        series.notes.append(f"{key} is the snapshot at t = {times[number]:g} of {len(times)}.")
    return series.only(slice(number, number + 1))


def _from(start: float, series: Series) -> Series:
    times = series.times
    first = int(np.searchsorted(times, start - SLACK * np.ptp(times) / len(times)))
    if first >= len(times) - 1:
        raise BadInput(
            f"time.start = {start:g} leaves too little of the data, which end at t = "
            f"{times[-1]:.12g}. Lower it."
        )
    return series.only(slice(first, None))
