"""A case completed as far as it can be without a grid: quickly, and in no memory to speak of."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from mpi4py import MPI

from mpirecon.config.case import Case
from mpirecon.errors import BadInput
from mpirecon.io.inputs.series import Series
from mpirecon.models.velocity_config import check_coverage
from mpirecon.numerics.formulas.probes import ScatteredPoints
from mpirecon.numerics.low_modes import check_radius
from mpirecon.observing.source import OpenedData
from mpirecon.parallel import agreed
from mpirecon.parts.attachments import Attachments
from mpirecon.parts.formulas import Formulas
from mpirecon.parts.registry import OPEN_REGION
from mpirecon.parts.section import Section


@dataclass(frozen=True)
class BuildRequest:
    """A case as the user gave it, and what is to be made of it."""

    case: Case
    attachments: Attachments = field(default_factory=dict)
    truth_only: bool = False
    out: Path = Path()
    # What we chose for the run that this one may resume, by dotted key.
    earlier_choices: Mapping[str, object] | None = None


@dataclass(frozen=True)
class Plan:
    """Its case has every default but the step."""

    request: BuildRequest
    case: Case
    formulas: Formulas
    data: OpenedData
    velocity: Series | None
    spin_up: float
    span: tuple[float, float]  # the times at which anything runs, any spin-up included
    chosen: set[str]  # the keys whose values are ours to choose
    notes: list[str]


def make_plan(comm: MPI.Intracomm, request: BuildRequest) -> Plan:
    """All ranks call it with the same request."""
    case, unused = _files_or_truth(_with_spin_up_of_flow(request.case), request.truth_only)
    case = _without_unused_keys(case, unused)
    case, chosen = _with_earlier_choices(case, request.earlier_choices)
    formulas = Formulas(case, request.attachments)
    data = case.observations.open(comm, case, request.attachments)
    case, start, flow = data.case, data.start, case.velocity and case.velocity.flow
    velocity = None
    if case.velocity and not data.velocity:
        velocity = case.velocity.open(comm, case, data.box, start, data.time_units, data.frame)

    varying = [each.key for each in formulas.of_time if not each.is_steady]
    varying += ["velocity.flow"] * bool(flow)
    varying += ["velocity.file"] * bool(velocity and len(velocity.times) > 1)
    if (own_end := case.method.own_duration(case, varying)) is not None:
        unused += ["time.end"] * (case.time.end not in (None, own_end))
        case = case.changed(time=case.time.changed(end=own_end))
    if (end := case.time.end) is None or end <= start:
        raise BadInput(f"time.end = {end} is not after the start at t = {start:g}. Raise it.")
    case = case.rebuilt(lambda key, section: section.completed(case, end - start))
    if case.observations.modes:
        check_radius("observations.modes", case.observations.modes, case.shape, data.box)

    spin_up = (flow and flow.spin_up) or case.truth_spin_up
    span = start - spin_up, end
    if velocity:
        check_coverage(velocity, *span)
    with agreed(comm):
        _try_formulas(formulas, ScatteredPoints(data.box, *span), is_periodic=not data.velocity)
    notes = [f"Not used by this run: {', '.join(unused)}."] * bool(unused)
    unit, epoch, _ = (
        velocity.time_units if velocity and not data.time_units.epoch else data.time_units
    )
    choice = " time.unit changes the unit." * (OPEN_REGION not in case.offers)
    notes += [f"Model time is in {unit} since {epoch}.{choice}"] * bool(epoch)
    return Plan(request, case, formulas, data, velocity, spin_up, span, chosen, notes)


def _with_spin_up_of_flow(case: Case) -> Case:
    """Before [truth] may go, so that a run from the files of `simulate` has the same flow."""
    if not (case.velocity and case.velocity.flow):
        return case
    flow = case.velocity.flow.with_defaults(spin_up=case.truth_spin_up)
    return case.changed(velocity=case.velocity.changed(flow=flow))


def _files_or_truth(case: Case, truth_only: bool) -> tuple[Case, list[str]]:
    """Keep the files or the truth, never both, and name the one that goes."""
    if truth_only and case.truth is None:
        raise BadInput("`simulate` runs the truth, and this case has none. Add [truth].")
    if case.truth is None or case.observations.file is None:
        return case, []
    if truth_only:
        return case.changed(observations=case.observations.changed(file=None)), [
            "observations.file"
        ]
    return case.changed(truth=None), ["[truth]"]


def _without_unused_keys(case: Case, dropped: list[str]) -> Case:
    """It appends their names to `dropped`."""
    borrowed = {key for _, section in case.sections() for key in section.borrowed_keys(case)}

    def drop(key: str, section: Section) -> Section:
        given = [name for name in section.unused_keys(case) if getattr(section, name) is not None]
        names = [name for name in given if f"{key}.{name}" not in borrowed]
        dropped.extend(f"{key}.{name}" for name in names)
        return section.changed(**dict.fromkeys(names))

    return case.rebuilt(drop)


def _with_earlier_choices(
    case: Case, earlier: Mapping[str, object] | None
) -> tuple[Case, set[str]]:
    """A key that we chose once stays ours, even in the stored case, which spells it out."""
    left_open: set[str] = set()

    def keep(key: str, section: Section) -> Section:
        keys = {
            name: f"{key}.{name}" for name in section.chosen_keys if getattr(section, name) is None
        }
        left_open.update(keys.values())
        return section.changed(**{name: (earlier or {}).get(keys[name]) for name in keys})

    return case.rebuilt(keep), left_open if earlier is None else set(earlier)


def _try_formulas(formulas: Formulas, points: ScatteredPoints, is_periodic: bool) -> None:
    for formula in formulas.of_time:
        points.values(formula)
    velocity = formulas.written("velocity.formula")
    if is_periodic and velocity and velocity == formulas["velocity.formula"]:
        points.check_velocity(velocity)
