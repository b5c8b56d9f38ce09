"""A case completed as far as it can be without a grid: quickly, and in no memory to speak of."""

from collections.abc import Mapping
from dataclasses import dataclass

from mpi4py import MPI

from mpirecon.config import defaults, named_files
from mpirecon.config.attachments import Attachments
from mpirecon.config.formulas import Formulas
from mpirecon.config.schema import Case
from mpirecon.errors import BadInput
from mpirecon.io.inputs.series import Series
from mpirecon.numerics.box import Box
from mpirecon.numerics.formulas.probes import ScatteredPoints
from mpirecon.numerics.low_modes import check_radius
from mpirecon.parallel import agreed


@dataclass
class Draft:
    case: Case  # with every default but the step
    truth_only: bool
    attachments: Attachments
    formulas: Formulas
    series: Series | None
    velocity: Series | None
    box: Box
    start: float
    end: float
    spin_up: float
    chosen: set[str]
    unused: list[str]

    @property
    def span(self) -> tuple[float, float]:
        """The times at which anything runs."""
        return self.start - self.spin_up, self.end


def draft(
    comm: MPI.Intracomm,
    case: Case,
    truth_only: bool = False,
    earlier_choices: Mapping[str, object] | None = None,
    attachments: Attachments | None = None,
) -> Draft:
    case, attachments = case.model_copy(deep=True), attachments or {}
    _settle_spin_up_of_flow(case)
    unused = _choose_source(case, truth_only) + defaults.drop_unused(case)
    chosen = defaults.keep_choices(case, earlier_choices or {})
    formulas = Formulas(case, attachments)
    series = named_files.observations(comm, case, attachments)
    box, start = defaults.fit_to_series(case, series) if series else defaults.fit_to_twin(case)
    velocity = named_files.velocity(comm, case, box, start, series)
    if case.method.name == "stationary-sieve":
        _check_steady(case, formulas, velocity)
        unused += defaults.fit_to_stages(case, box)
    end = case.time.end
    if end is None or end <= start:
        raise BadInput(f"time.end = {end} is not after the start at t = {start:g}. Raise it.")
    defaults.fill_defaults(case, end - start)
    check_radius("observations.modes", case.observations.modes, tuple(case.model.grid), box)

    earliest = (case.velocity and case.velocity.flow) or case.truth
    spin_up = (earliest.spin_up if earliest else None) or 0.0
    if velocity:
        named_files.check_velocity_covers(velocity, start - spin_up, end)
    with agreed(comm):
        formulas.probe(ScatteredPoints(box, start - spin_up, end))
    return Draft(
        case,
        truth_only,
        attachments,
        formulas,
        series,
        velocity,
        box,
        start,
        end,
        spin_up,
        chosen,
        unused,
    )


def _settle_spin_up_of_flow(case: Case) -> None:
    """Before [truth] may go, so that a run from the files of `simulate` has the same flow."""
    flow = case.velocity.flow if case.velocity else None
    of_truth = (case.truth.spin_up if case.truth else None) or 0.0
    if flow and flow.spin_up is None:
        flow.spin_up = of_truth
    elif flow and (flow.spin_up or 0) < of_truth:
        raise BadInput(
            f"velocity.flow.spin_up = {flow.spin_up:g} is less than truth.spin_up = {of_truth:g}, "
            "so the tracer would start with no flow. Raise it, or remove it."
        )


def _choose_source(case: Case, truth_only: bool) -> list[str]:
    """Keep the files or the truth, never both, and name the one that goes."""
    if truth_only and case.truth is None:
        raise BadInput("`simulate` runs the truth, and this case has none. Add [truth].")
    if case.truth is None or case.observations.file is None:
        return []
    if truth_only:
        case.observations.file = None
        return ["observations.file"]
    case.truth = None
    return ["[truth]"]


def _check_steady(case: Case, formulas: Formulas, velocity: Series | None) -> None:
    varying = [each.key for each in formulas.of_time if not each.is_steady]
    varying += ["velocity.flow"] * bool(case.velocity and case.velocity.flow)
    varying += ["velocity.file"] * bool(velocity and len(velocity.times) > 1)
    if varying:
        raise BadInput(
            f"The stationary Sieve needs a steady velocity and source, but {varying[0]} depends on "
            'time. Make it steady, or use method.name = "sieve" or "one-pass-sieve".'
        )
