"""The paper's observation operator: P, which keeps the Fourier modes with |k| ≤ N."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI

from mpirecon.errors import BadInput
from mpirecon.io.inputs.arrays import series_of
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.files import open_series
from mpirecon.io.inputs.series import Series
from mpirecon.io.inputs.stored import FileRequest
from mpirecon.models.equation import Equation
from mpirecon.models.fields import variable_names
from mpirecon.models.forced import ForcedSolution
from mpirecon.numerics.clock import SLACK
from mpirecon.numerics.low_modes import LowModes
from mpirecon.observing.file_source import FileSource, SteadyFileSource
from mpirecon.observing.source import OpenedData, OperatorConfig, Source
from mpirecon.observing.twin import TwinSource
from mpirecon.parallel import on_root
from mpirecon.parts.attachments import Attachments, attached, is_token
from mpirecon.parts.registry import LARGE_SCALES, OBSERVED_MODES
from mpirecon.parts.section import check_per_axis
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import Axes, Count, Point, Positive, Select, Text, Variables

if TYPE_CHECKING:
    from mpirecon.config.case import Case


class ModesConfig(OperatorConfig):
    """[observations] for the low modes of snapshots, or of a twin's truth."""

    kind: str = "modes"
    modes: Count
    variable: Text | None = None
    variables: Variables | None = None
    axes: Axes | None = None
    interval: Positive | None = None
    origin: Point | None = None
    select: Select | None = None

    offers = frozenset({OBSERVED_MODES, LARGE_SCALES})

    def check(self, key: str, case: "Case") -> None:
        super().check(key, case)
        check_per_axis(case, "observations.origin", self.origin)
        variable_names(key, self.variable, self.variables)

    def unused_keys(self, case: "Case") -> list[str]:
        of_files = ["variable", "variables", "axes", "interval", "origin", "select"]
        return super().unused_keys(case) + (["seed"] if self.file else of_files)

    def open(self, comm: MPI.Intracomm, case: "Case", attachments: Attachments) -> OpenedData:
        if not self.file:
            return OpenedData.of_twin(case, _twin_source)
        series = self._series(comm, case, attachments)
        series = series if case.time.start is None else _from(case.time.start, series)
        self._check_content(case, series)
        if len(series.variables) == 1:
            named = self.changed(variable=series.variables[0], variables=None)
            case = case.changed(observations=named)
        case, start = case.changed(model=case.model.changed(box=[*series.box.sides])), 0.0
        if not case.method.is_stationary:
            case = case.changed(time=case.time.changed(end=_end(case, series)))
            start = float(series.times[0])
        source = partial(_file_source, series)
        return OpenedData(case, series.box, start, source, series.time_units, series.frame)

    def _series(self, comm: MPI.Intracomm, case: "Case", attachments: Attachments) -> Series:
        names, files = (
            variable_names("observations", self.variable, self.variables),
            self.file or [],
        )
        sides, origin = (tuple(each) if each else None for each in (case.model.box, self.origin))
        start, end = case.time.start, None if case.method.is_stationary else case.time.end
        span = -np.inf if start is None else start, np.inf if end is None else end
        request = FileRequest(
            "observations", files, names, case.ndim, self.axes, self.interval, sides, origin
        )._replace(select=self.select, span=span)
        if is_token(files[0]):
            return series_of(attached("observations.file", files[0], attachments), request)
        return on_root(comm, lambda: open_series(request, TimeUnits(case.time.unit or "")))

    def _check_content(self, case: "Case", series: Series) -> None:
        path, box = series.first.stored.path, series.box
        if self.origin and not np.allclose(self.origin, box.origin, atol=1e-6 * min(box.sides)):
            raise BadInput(
                f"observations.origin = {self.origin} is for files with no coordinates, and these "
                f"start at {list(box.origin)}. Remove it."
            )
        if series.components > case.model.most_components:
            raise BadInput(
                f"{' and '.join(series.variables)} in {path} has {series.components} components, "
                f"but {case.model.equation} observes {case.model.observed_field}. Change "
                "observations.variable or model.equation."
            )
        if self.modes > series.largest_radius:
            raise BadInput(
                f"observations.modes = {self.modes} is more than {path} holds. Lower it to "
                f"{series.largest_radius}, or write finer snapshots."
            )


def _twin_source(
    setup: Setup, equation: Equation, basis: LowModes | None, truth: ForcedSolution | None
) -> Source:
    assert basis and truth
    return TwinSource(truth, basis)


def _file_source(
    series: Series, setup: Setup, equation: Equation, basis: LowModes | None, truth: object
) -> Source:
    assert basis
    kind = SteadyFileSource if setup.case.method.is_stationary else FileSource
    return kind(series, setup, equation, basis)


def _from(start: float, series: Series) -> Series:
    times = series.times
    first = int(np.searchsorted(times, start - SLACK * np.ptp(times) / len(times)))
    if first >= len(times) - 1:
        raise BadInput(
            f"time.start = {start:g} leaves too little of the data, which end at t = "
            f"{times[-1]:.12g}. Lower it."
        )
    return series.only(slice(first, None))


def _end(case: "Case", series: Series) -> float:
    times, end = series.times, case.time.end
    if len(times) < 2:
        raise BadInput(
            f"{series.first.stored.path} holds 1 snapshot, and {case.method.name} needs a time "
            'series. Write more, or for a steady state use method.name = "stationary-sieve".'
        )
    last = float(times[-1])
    # A solver that sums its steps ends a hair short of the round number that its user knows.
    if end is not None and end > last + SLACK * (last - times[-2]) + 1e-11 * abs(last):
        raise BadInput(
            f"time.end = {end!r} is past the data, which end at t = {last:.12g}. Lower it, or "
            "remove it to use all the data."
        )
    return last if end is None else end
