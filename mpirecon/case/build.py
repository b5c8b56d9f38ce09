"""Building a problem from a case. Every refusal of bad input comes before the first step."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpi4py import MPI

from mpirecon.case.compare import flatten
from mpirecon.case.defaults import (
    drop_unused,
    fill_defaults,
    fit_to_series,
    fit_to_twin,
    keep_choices,
)
from mpirecon.case.memory import check_memory, transform_fields
from mpirecon.case.parts import Formulas, make_equation, make_method, make_tail, make_twin
from mpirecon.case.remarks import resolution_warnings
from mpirecon.case.schema import Case
from mpirecon.case.stages import stage_starts
from mpirecon.case.step import StepLimits
from mpirecon.clock import Clock
from mpirecon.equations.equation import Equation
from mpirecon.errors import BadInput
from mpirecon.formulas.probes import Probe
from mpirecon.methods.method import Method
from mpirecon.methods.sieve import SievePass
from mpirecon.observations.files import open_series
from mpirecon.observations.record import Record
from mpirecon.observations.series import Series
from mpirecon.observations.twin import Twin
from mpirecon.parallel import agreed, freeing, on_root
from mpirecon.spectral.box import Box
from mpirecon.spectral.decomposition import process_grid
from mpirecon.spectral.grid import Grid
from mpirecon.spectral.observed import ObservedModes, check_radius
from mpirecon.spectral.transform import Transform
from mpirecon.tails.shapes import Shapes

MOST_STEPS = 10**9


@dataclass
class Problem:
    case: Case  # with every default filled in
    equation: Equation
    modes: ObservedModes
    source: Twin | Record
    clock: Clock
    chosen: set[str]  # the keys whose values we chose
    step_complaint: str | None  # why the user's step looks unstable
    warnings: list[str]
    method: Method | None = None  # None when the truth runs alone
    inputs: set[Path] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    # For the Sieve, the step at which each stage starts, and at which one more would.
    starts: list[int] = field(default_factory=list)

    @property
    def keys(self) -> dict[str, Any]:
        return dict(flatten(self.case.model_dump(exclude_none=True)))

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
) -> Iterator[Problem]:
    """All ranks enter with the same case. Leaving frees the problem's communicators."""
    case = case.model_copy(deep=True)
    unused = _choose_source(case, truth_only) + drop_unused(case)
    chosen = keep_choices(case, earlier_choices or {})
    formulas = Formulas(case)
    series = _open_files(comm, case)
    box, start = fit_to_twin(case) if series is None else fit_to_series(case, series)
    end, shape = case.time.end, tuple(case.model.grid)
    if end is None or end <= start:
        raise BadInput(f"time.end = {end} is not after the start at t = {start:g}. Raise it.")
    fill_defaults(case, end - start)

    check_radius("observations.modes", case.observations.modes, shape, box)
    check_memory(comm, case, box, process_grid(shape, comm.size))
    with agreed(comm):
        _probe_formulas(formulas, box, start, end)

    grid = Grid(comm, shape, box)
    transform = Transform(grid, transform_fields(case))
    equation = make_equation(case, formulas, transform, start, end)
    warnings = resolution_warnings(formulas, equation, start, end)
    modes = ObservedModes(grid, case.observations.modes)
    shapes = Shapes(formulas.shapes, equation)
    source = (
        make_twin(case, formulas, equation, modes, shapes)
        if series is None
        else Record(series, equation, modes)
    )

    limits = StepLimits(case, equation, source, start, end)
    given = None if "time.step" in chosen else case.time.step
    case.time.step = case.time.step or limits.choose(formulas.of_time)
    clock = _clock(start, end, case.time.step, is_given=given is not None)
    complaint = limits.complaint(given, with_feedback=not truth_only) if given else None
    problem = Problem(case, equation, modes, source, clock, chosen, complaint, warnings)
    if not truth_only:
        problem.warnings += limits.warnings(clock.step)
        tail = make_tail(case, equation, modes, shapes)
        problem.starts = stage_starts(case.method, clock)
        times = [clock.time(index) for index in problem.starts[:-1]]
        problem.method = make_method(case, equation, tail, times)
    _add_remarks(problem, series, unused)
    with freeing(transform.free, grid.free):
        yield problem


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


def _open_files(comm: MPI.Intracomm, case: Case) -> Series | None:
    files, variable = case.observations.file, case.observations.variable
    variables = case.observations.variables or ([variable] if variable else [])
    return on_root(comm, lambda: open_series(files, variables)) if files else None


def _probe_formulas(formulas: Formulas, box: Box, start: float, end: float) -> None:
    probe = Probe(box, start, end)
    for formula in formulas.of_time:
        probe.values(formula)
    if formulas.velocity:
        probe.check_velocity(formulas.velocity)


def _clock(start: float, end: float, step: float, is_given: bool) -> Clock:
    if end - start > MOST_STEPS * step:
        fix = "Raise time.step" if is_given else "Check the size of the velocity, force and gains"
        raise BadInput(
            f"A step of {step:g} from t = {start:g} to {end:g} takes more than the limit of "
            f"{MOST_STEPS:,} steps. {fix}, or lower time.end."
        )
    return Clock(start, end, step)


def _add_remarks(problem: Problem, series: Series | None, unused: list[str]) -> None:
    equation, notes, warnings = problem.equation, problem.notes, problem.warnings
    if unused:
        notes.append(f"Not used by this run: {', '.join(unused)}.")
    if problem.step_complaint:
        warnings.append(problem.step_complaint)
    if problem.method is not None:
        warnings += problem.method.tail.warnings
    if isinstance(problem.source, Record) and series is not None:
        problem.inputs = series.paths
        warnings += problem.source.warnings(problem.clock.end)
        if equation.is_self_advecting and series.layout.components == 1:
            notes.append(
                f"{series.layout.variables[0]!r} is read as the vorticity, and the mean velocity, "
                "which it cannot show, as zero."
            )
