"""The table [velocity]: a flow by formulas, from files, or advanced alongside."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from mpi4py import MPI
from pydantic import BeforeValidator

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.files import open_series
from mpirecon.io.inputs.placement.frame import Frame
from mpirecon.io.inputs.series import Series
from mpirecon.io.inputs.stored import FileRequest
from mpirecon.models.fields import variable_names
from mpirecon.models.flow import FlowConfig
from mpirecon.models.stored_velocity import Changes, StoredVelocity
from mpirecon.models.velocity import GivenVelocity, Velocity
from mpirecon.numerics.box import AXES, Box
from mpirecon.numerics.clock import SLACK
from mpirecon.numerics.interpolation import SAMPLES
from mpirecon.parallel import on_root
from mpirecon.parts import values
from mpirecon.parts.registry import OPEN_REGION
from mpirecon.parts.section import Footprint, Section, check_per_axis
from mpirecon.parts.setup import Notices, Setup

if TYPE_CHECKING:
    from mpirecon.config.case import Case

# The share of a formula that the grid may lose. Its error goes straight into the estimate.
_FORMULA_LOSS = 1e-4
# The share by which a velocity from a file may change. Half suggests that it was misread.
_STORED_LOSS, _MISREAD = 1e-2, 0.5

_Axis = Annotated[Literal["x", "y", "z"], values.NAME]


class VelocityConfig(Section):
    """It has a `formula`, a `flow`, or a `file` with the keys after that."""

    formula: Annotated[list[values.FormulaText], values.PER_AXIS] | None = None
    flow: FlowConfig | None = None
    file: values.Files | None = None
    variables: Annotated[list[values.Text], *values.ONE_OR_MORE] | None = None
    axes: values.Axes | None = None
    interval: values.Positive | None = None
    select: values.Select | None = None
    taper: Annotated[list[_Axis], BeforeValidator(values.as_list)] | None = None
    factor: Annotated[list[values.Number], *values.ONE_OR_MORE] | None = None
    error: values.Positive | None = None

    formula_keys = {"formula": "xt"}

    def check(self, key: str, case: "Case") -> None:
        check_per_axis(case, "velocity.formula", self.formula)
        if sum(way is not None for way in (self.formula, self.file, self.flow)) != 1:
            raise BadInput(
                "[velocity] needs either a formula, a file or [velocity.flow], and only one."
            )
        given = {name for name, value in self if value is not None} - {"formula", "flow", "error"}
        if self.error and OPEN_REGION not in case.offers:
            raise BadInput(
                "velocity.error is for a model.region. In a periodic box, remove it, and name "
                '"velocity_factor" in method.estimate.'
            )
        if given and not self.file:
            raise BadInput(f"velocity.{min(given)} is for a velocity.file only. Remove it.")
        if "z" in (self.taper or []) and case.ndim == 2:
            raise BadInput('velocity.taper has "z", but model.grid has two axes. Name "x" or "y".')
        if len(self.factor or []) > 1:
            check_per_axis(case, "velocity.factor", self.factor)
        variable_names(key, None, self.variables)

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        return Footprint(spectral=(SAMPLES + 2) * case.ndim if self.file else 0)

    def open(
        self,
        comm: MPI.Intracomm,
        case: "Case",
        box: Box,
        start: float,
        units: TimeUnits,
        frame: Frame,
    ) -> Series | None:
        """Its files, if it has any, in the observations' `units` of time and their `frame`."""
        if not self.file:
            return None
        names, tapered, end = self.variables or [], tuple(self.taper or ()), case.time.end
        request = FileRequest(
            "velocity",
            self.file,
            names,
            box.ndim,
            self.axes,
            self.interval,
            box.sides,
            box.origin,
            tapered,
            select=self.select,
            frame=frame,
            has_factor=bool(self.factor),
            span=(start, end) if end and case.truth is None else (-math.inf, math.inf),
        )
        series = on_root(comm, lambda: open_series(request, units))
        path, times = series.first.stored.path, series.times
        if series.components != box.ndim:
            raise request.refusal(
                path,
                f"gives {series.components} component(s), in {', '.join(series.variables)}. Name "
                f"one for each of the {box.ndim} axes in velocity.variables.",
            )
        if any(series.axes[AXES.index(name)].is_spectral for name in tapered):
            raise request.refusal(
                path, "holds coefficients, so it is periodic. Remove velocity.taper."
            )
        if series.time_units.epoch and not units.epoch and not times[0] <= start <= times[-1]:
            note = f"Only the velocity has dates, so its first is put at the start, t = {start:g}."
            notes, undated = [*series.notes, note], TimeUnits()
            return replace(series, times=times - times[0] + start, notes=notes, time_units=undated)
        return series

    def build(self, setup: Setup, series: Series | None, start: float) -> Velocity:
        """`series` is what `open` has found, and `start` that of the run."""
        notices, transform = setup.notices, setup.transform
        if self.flow:
            return self.flow.build(setup, start)
        if series is None:
            given = GivenVelocity(setup.formulas["velocity.formula"], transform, *setup.span)
            notices.warn_if_unresolved("velocity.formula", given.unresolved, _FORMULA_LOSS)
            return given
        factors, tapered = self.factor or [1.0], self.taper or []
        stored = StoredVelocity(series, transform, factors, tapered, setup.span[0])
        notices.add_series(series)
        notices.signatures["velocity.file"] = stored.signature
        _report(stored.changes, series, notices, is_twin=setup.case.truth is not None)
        return stored


def check_coverage(series: Series, first: float, last: float) -> None:
    """Refuse a velocity whose snapshots do not span these times."""
    times = series.times
    slack = SLACK * np.ptp(times) / len(times)
    if len(times) > 1 and (first < times[0] - slack or last > times[-1] + slack):
        raise BadInput(
            f"velocity.file covers t = {times[0]:.9g} to {times[-1]:.9g}, but the run needs "
            f"{first:.9g} to {last:.9g}. Give more of it, or change time.start or time.end."
        )


def _report(changes: Changes, series: Series, notices: Notices, is_twin: bool) -> None:
    """A twin's truth has the changed velocity too, so the changes do it no harm."""
    limit = math.inf if is_twin else _STORED_LOSS
    notices.summary["velocity_changes"] = changes._asdict()
    notices.notes.append(
        f"The taper changes the velocity by {changes.taper:.2%} of its rms, the grid by "
        f"{changes.grid:.2%}, and removing its divergence by {changes.divergence:.2%}."
    )
    if changes.divergence > min(limit, _MISREAD):
        cause = (
            "Check the order of velocity.variables, and velocity.factor if the axes differ in "
            "units."
        )
        if any(track.land for track in series.tracks):
            cause = "A current that runs into land does that, and some flow then crosses the land."
        elif changes.taper > changes.divergence:
            cause = "The taper does that, where it stops a flow across the box's side."
        notices.warnings.append(
            f"The velocity is not divergence-free: {changes.divergence:.0%} of it is removed. "
            + cause
        )
    if changes.grid > limit:
        notices.grid_warnings.append(
            f"The grid does not resolve velocity.file: it loses {changes.grid:.0%} of it. Refine "
            "model.grid."
        )
    if changes.left_out > 5 * limit:
        notices.warnings.append(
            "The velocity's snapshots are too far apart: its neighbours miss one that is left out "
            f"by {changes.left_out:.0%}. Write them more often."
        )
