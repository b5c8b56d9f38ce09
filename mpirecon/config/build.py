"""Building a problem from a case. Every refusal of bad input comes before the first step."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from mpirecon.config.attachments import Attachments
from mpirecon.config.compare import flatten
from mpirecon.config.draft import Draft, draft
from mpirecon.config.memory import check_memory, transform_fields
from mpirecon.config.parts import Parts
from mpirecon.config.remarks import resolution_warnings, velocity_remarks
from mpirecon.config.schema import Case
from mpirecon.config.stages import stage_starts
from mpirecon.config.step import StepLimits
from mpirecon.errors import BadInput
from mpirecon.estimators.method import Method
from mpirecon.estimators.sieve import SievePass
from mpirecon.models.equation import Equation
from mpirecon.models.flow import Flow
from mpirecon.models.stored_velocity import StoredVelocity
from mpirecon.models.transport import Transport
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.decomposition import process_grid
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.low_modes import LowModes
from mpirecon.numerics.transform import Transform
from mpirecon.observing.file_source import FileSource, SteadyFileSource
from mpirecon.observing.noise import AddedNoise, WhiteNoise
from mpirecon.observing.twin import Twin
from mpirecon.parallel import freeing

MOST_STEPS = 10**9


@dataclass
class Problem:
    case: Case  # with every default filled in
    equation: Equation
    modes: LowModes
    source: Twin | FileSource
    clock: Clock
    chosen: set[str]  # the keys whose values we chose
    step_complaint: str | None  # why the user's step looks unstable
    warnings: list[str]
    method: Method | None = None  # None when the truth runs alone
    inputs: set[Path] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    other_inputs: set[Path] = field(default_factory=set)
    probes: dict[str, float] = field(default_factory=dict)
    # For the Sieve, the step at which each stage starts, and at which one more would.
    starts: list[int] = field(default_factory=list)

    @property
    def keys(self) -> dict[str, Any]:
        return dict(flatten(self.case.model_dump(exclude_none=True)))

    @property
    def velocity(self) -> Velocity | None:
        return self.equation.velocity if isinstance(self.equation, Transport) else None

    @property
    def flow(self) -> Flow | None:
        return self.velocity if isinstance(self.velocity, Flow) else None

    @property
    def is_in_passes(self) -> bool:
        return isinstance(self.method, SievePass)

    @property
    def is_step_chosen(self) -> bool:
        return "time.step" in self.chosen


@contextmanager
def build(
    comm: MPI.Intracomm,
    case: Case,
    truth_only: bool = False,
    earlier_choices: Mapping[str, object] | None = None,
    attachments: Attachments | None = None,
) -> Iterator[Problem]:
    """All ranks enter with the same case. Leaving frees the problem's communicators."""
    with realise(comm, draft(comm, case, truth_only, earlier_choices, attachments)) as problem:
        yield problem


@contextmanager
def realise(comm: MPI.Intracomm, plan: Draft, refinement: float = 1.0) -> Iterator[Problem]:
    """With a `refinement`, the step is chosen for a grid so many times finer than the plan's."""
    case, shape = plan.case, tuple(plan.case.model.grid)
    check_memory(comm, case, plan.box, process_grid(shape, comm.size))
    grid = Grid(comm, shape, plan.box)
    transform = Transform(grid, transform_fields(case))
    with freeing(grid.free):
        yield _assemble(plan, transform, refinement)


def _assemble(plan: Draft, transform: Transform, refinement: float) -> Problem:
    case, series = plan.case, plan.series
    parts = Parts(case, plan.formulas, plan.attachments, transform)
    equation = parts.equation(plan.velocity, *plan.span)
    warnings = resolution_warnings(plan.formulas, equation, *plan.span)
    modes = LowModes(transform.grid, case.observations.modes)
    source: Twin | FileSource
    if series is None:
        source = parts.twin(equation, modes)
    elif case.method.name == "stationary-sieve":
        source = SteadyFileSource(
            series, equation, modes, series.times[-1], case.observations.noise
        )
    else:
        is_sifted = case.method.name != "nudging"
        source = FileSource(series, equation, modes, plan.end, case.observations.noise, is_sifted)

    limits = StepLimits(case, equation, source, plan.span)
    limits.refine(refinement)
    given = None if "time.step" in plan.chosen else case.time.step
    case.time.step = case.time.step or limits.choose(plan.formulas.of_time, plan.end - plan.start)
    clock = _clock(plan, case.time.step, is_given=given is not None)
    complaint = limits.complaint(given, with_feedback=not plan.truth_only) if given else None
    problem = Problem(case, equation, modes, source, clock, plan.chosen, complaint, warnings)
    if isinstance(source, Twin) and case.truth and case.truth.spin_up:
        source.first_step = -clock.nearest(case.truth.spin_up)
        source.forced_since = clock.time(source.first_step)
    if isinstance(source, Twin) and case.observations.noise:
        source.noise = _added_noise(plan, source, limits, clock.step)
    if problem.flow:
        problem.flow.forced_since = clock.time(clock.first)
    if not plan.truth_only:
        problem.warnings += limits.warnings(clock.step)
        problem.starts = stage_starts(case.method, clock)
        joins = [clock.time(index) for index in problem.starts[1:-1]]
        problem.method = parts.method(equation, modes, joins)
    problem.notes, problem.probes = parts.notes, parts.probes
    problem.other_inputs = parts.paths
    _add_remarks(problem, plan)
    return problem


def _added_noise(plan: Draft, twin: Twin, limits: StepLimits, step: float) -> AddedNoise:
    keys, interval = plan.case.observations, plan.case.output.observations_every or step
    is_single = plan.case.method.name == "stationary-sieve"
    frequency = math.inf if is_single else limits.observed_frequency(plan.formulas.of_time)
    white = WhiteNoise.in_observed_modes(twin.equation, twin.modes)
    return AddedNoise(white, keys.noise or 0, keys.seed or 0, max(interval, step), frequency)


def _clock(plan: Draft, step: float, is_given: bool) -> Clock:
    first, end = plan.span
    if end - first > MOST_STEPS * step:
        fix = "Raise time.step" if is_given else "Check the size of the velocity, force and gains"
        raise BadInput(
            f"A step of {step:g} from t = {first:g} to {end:g} takes more than the limit of "
            f"{MOST_STEPS:,} steps. {fix}, or lower time.end."
        )
    clock = Clock(plan.start, end, step)
    return replace(clock, first=-clock.nearest(plan.spin_up))


def _add_remarks(problem: Problem, plan: Draft) -> None:
    notes, warnings, series = problem.notes, problem.warnings, plan.series
    if plan.unused:
        notes.append(f"Not used by this run: {', '.join(plan.unused)}.")
    if problem.step_complaint:
        warnings.append(problem.step_complaint)
    if problem.method is not None:
        warnings += problem.method.tail.warnings
    for each in filter(None, (series, plan.velocity)):
        notes += each.notes
        warnings += each.warnings
    if dated := next((s for s in (series, plan.velocity) if s and s.time_units.epoch), None):
        unit, epoch, _ = dated.time_units
        notes.append(f"Model time is in {unit} since {epoch}. time.unit changes the unit.")
    if isinstance(problem.velocity, StoredVelocity):
        note, doubts = velocity_remarks(problem.velocity.changes, is_twin=series is None)
        notes.append(note)
        warnings += doubts
    if isinstance(problem.source, FileSource) and series is not None:
        problem.inputs = series.paths
        notes += problem.source.notes
        warnings += problem.source.warnings
        if problem.equation.is_self_advecting and series.components == 1:
            notes.append(
                f"{series.variables[0]!r} is read as the vorticity, and the mean velocity, "
                "which it cannot show, as zero."
            )
