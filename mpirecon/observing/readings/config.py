"""What [observations] has in common for sensors and for pixels."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from mpi4py import MPI

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.formats import format_of
from mpirecon.io.inputs.paths import expand
from mpirecon.io.readings.entries import check_count
from mpirecon.io.readings.model_time import model_span
from mpirecon.io.readings.readings import Readings
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.models.equation import Equation
from mpirecon.models.fields import variable_names
from mpirecon.models.forced import ForcedSolution
from mpirecon.numerics.low_modes import LowModes
from mpirecon.observing.readings.account import account
from mpirecon.observing.readings.domain import Domain, Placed, domain_of
from mpirecon.observing.readings.source import ReadingSource
from mpirecon.observing.readings.twin import TwinReadings
from mpirecon.observing.source import OpenedData, OperatorConfig, Source
from mpirecon.parallel import on_root
from mpirecon.parts.attachments import Attachments, attached, is_token
from mpirecon.parts.registry import LARGE_SCALES, OPEN_REGION, READINGS
from mpirecon.parts.section import Footprint, check_per_axis
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import NAME, Point, PositiveOrText, Select, Text, Variables

if TYPE_CHECKING:
    from mpirecon.config.case import Case

# A twin with no `every` is read so many times.
_TWIN_TIMES = 100
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx"}


class ReadingsConfig(OperatorConfig):
    """Readings from files or Python objects, or of a twin's truth."""

    variable: Text | None = None
    variables: Variables | None = None
    select: Select | None = None
    keep: Text | None = None
    error: PositiveOrText | None = None
    units: Text | None = None
    window: PositiveOrText | None = None
    origin: Point | None = None
    every: PositiveOrText | None = None
    background: Annotated[Literal["none", "uniform", "smooth"], NAME] | None = None

    offers = frozenset({READINGS, LARGE_SCALES})
    default_method = "fit"

    @abstractmethod
    def load(
        self, sources: Mapping[str, Any], request: ReadingsRequest, time_units: TimeUnits
    ) -> Readings:
        """The readings in these files or objects. For rank 0."""

    @abstractmethod
    def twin_image(self, domain: Domain, request: ReadingsRequest, times: int) -> Readings:
        """One reading of each of a twin's sensors or pixels, which is read `times` times."""

    def request(self, case: "Case", attachments: Attachments) -> ReadingsRequest:
        """What is asked of the data."""
        return ReadingsRequest(
            case.ndim,
            case.model.most_components,
            variable_names("observations", self.variable, self.variables),
            select=self.select or {},
            keep=self.keep,
            error=self.error,
            window=self.window,
            units=self.units or "",
        )

    def check(self, key: str, case: "Case") -> None:
        super().check(key, case)
        check_per_axis(case, f"{key}.origin", self.origin)
        if self.background not in (None, "none") and OPEN_REGION not in case.offers:
            raise BadInput(
                f"{key}.background is what comes into a model.region. In a periodic box it is part "
                "of the state, which the readings correct. Remove it."
            )
        count = len(variable_names(key, self.variable, self.variables))
        if count not in (0, case.model.most_components):
            example = 'variable = "c"' if count > 1 else 'variables = ["u", "v"]'
            raise BadInput(
                f"[{key}] names {count} variable(s), but readings of {case.model.equation} have "
                f"{case.model.most_components}. Write {example}."
            )

    def unused_keys(self, case: "Case") -> list[str]:
        own = ["every", "noise", "seed"] if self.file else ["select", "keep"]
        return super().unused_keys(case) + own

    def completed(self, case: "Case", duration: float) -> Self:
        return self if self.file else self.with_defaults(every=duration / _TWIN_TIMES)

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        # H's factors and its result, and the field that it sums around many places.
        return Footprint(1 + 2 * case.model.most_components, 1, vectors=30)

    def open(self, comm: MPI.Intracomm, case: "Case", attachments: Attachments) -> OpenedData:
        domain = domain_of(case, self.origin)
        request = domain.request(self.request(case, attachments))
        if self.file:
            files = self.file
            readings, paths = on_root(comm, lambda: self._read(files, attachments, request, domain))
            placed = domain.place(comm, _within_times(readings, case))
        else:
            readings, paths = on_root(comm, lambda: self._twin_layout(domain, request)), []
            placed = replace(domain.place(comm, readings), start=0.0)
        end = float(placed.readings.times[-1]) if case.time.end is None else case.time.end
        if end <= placed.start:
            raise BadInput(
                f"All readings are at t = {end:g}, and the model needs time to fill. Give a longer "
                "record, or set time.start to when the sources began."
            )
        case = placed.case.changed(time=placed.case.time.changed(end=end))
        paths += [request.sites] * isinstance(request.sites, Path)
        builder = partial(_source, placed, paths)
        units = placed.readings.time_units
        return OpenedData(case, placed.box, placed.start, builder, units, velocity=placed.velocity)

    def _read(
        self, files: list[str], attachments: Attachments, request: ReadingsRequest, domain: Domain
    ) -> tuple[Readings, list[Path]]:
        key, sources = "observations.file", dict[str, Any]()
        for number, entry in enumerate(files):
            if is_token(entry):
                sources[key + f"[{number}]" * (len(files) > 1)] = attached(key, entry, attachments)
            else:
                sources |= {
                    str(path): path
                    for path in _tables_in(entry, request.sites) or expand(key, entry)
                }
        paths = [each for each in sources.values() if isinstance(each, Path)]
        return self.load(sources, request, domain.time_units()), paths

    def _twin_layout(self, domain: Domain, request: ReadingsRequest) -> Readings:
        """A twin's readings, with zeros for values."""
        end, units = domain.case.time.end, domain.time_units()
        if end is None or end <= 0:
            raise BadInput(
                "The key time.end is missing or not above 0. A twin experiment needs it."
            )
        if isinstance(self.error, str):
            raise BadInput("observations.error must be a number in a twin, which has no variables.")
        every = model_span(self.every or end / _TWIN_TIMES, units, "observations.every")
        window = model_span(self.window, units, "observations.window") if self.window else 0.0
        first, last = math.ceil(window / every - 1e-9), math.floor(end / every + 1e-9)
        if last < max(first, 1):
            raise BadInput(
                f"time.end = {end:g} comes before the twin's first reading. Raise it, or lower "
                "observations.every and observations.window."
            )
        times, count = last + 1 - first, request.components
        image = self.twin_image(domain, request, times * count)
        check_count(times * count * len(image), "This twin")
        numbers, rows, components = (
            each.ravel() for each in np.indices((times, len(image), count))
        )
        return replace(
            image.take(rows),
            times=np.minimum((first + numbers) * every, end),
            components=components,
            image_numbers=None if image.image_numbers is None else numbers,
            errors=None if self.error is None else np.full(len(rows), self.error),
            window=window,
            variables=tuple(request.variables or (["value"] if count == 1 else ["u", "v"])),
            units=request.units,
            time_units=units,
        )


def _tables_in(entry: str, sites: object) -> list[Path]:
    """The tables in a folder that has no file of arrays, but for that of the sites."""
    files = sorted(Path(entry).glob("[!.~]*")) if Path(entry).is_dir() else []
    tables = [path for path in files if _TABLE_SUFFIXES & {s.lower() for s in path.suffixes}]
    tables = [
        path
        for path in tables
        if not (isinstance(sites, Path) and sites.resolve() == path.resolve())
    ]
    return [] if any(format_of(path) for path in files) else tables


def _within_times(readings: Readings, case: "Case") -> Readings:
    start, end, last = case.time.start, case.time.end, float(readings.times[-1])
    slack = 1e-9 * (last - readings.times[0]) + 1e-11 * abs(last)
    if end is not None and end > last + slack:
        raise BadInput(
            f"time.end = {end!r} is past the data, which end at t = {last:.12g}. Lower it, or "
            "remove it to use all the data."
        )
    span = f"The data run from t = {readings.times[0]:.12g} to {last:.12g}."
    if start is not None:
        is_early = readings.times - readings.window < start - slack
        readings = readings.without(is_early, "before time.start")
    if end is not None:
        readings = readings.without(readings.times > end + slack, "after time.end")
    if len(readings) == 0:
        raise BadInput(
            f"No reading lies between time.start and time.end. {span} Widen or remove them."
        )
    return readings


def _source(
    placed: Placed,
    paths: list[Path],
    setup: Setup,
    equation: Equation,
    basis: LowModes | None,
    truth: ForcedSolution | None,
) -> Source:
    setup.notices.paths.update(paths)
    given = placed.given
    setup.notices.warnings.extend(placed.warnings)
    setup.notices.inputs.extend(account(given, has_values=truth is None))
    if given.left_out:
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in given.left_out.items())
        setup.notices.notes.append(f"Using {len(given):,} readings. Left out: {reasons}.")
    if truth is not None:
        return TwinReadings(placed, setup, equation, truth)
    origin = paths[0].name if len(setup.case.observations.file or ()) == 1 and paths else "the data"
    return ReadingSource(placed, origin, setup, equation)
