"""Building a problem from a plan. Every refusal of bad input comes before the first step."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from mpi4py import MPI

from mpirecon.config.case import Case
from mpirecon.config.memory import check_memory, transform_fields
from mpirecon.config.plan import Plan
from mpirecon.config.step import choose_clock, measure_rates
from mpirecon.estimators.estimator import Estimator, EstimatorInputs
from mpirecon.io.outputs.names import OutputNames
from mpirecon.models.equation import Equation
from mpirecon.models.forced import ForcedSolution
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.decomposition import process_grid
from mpirecon.numerics.formulas.resolution import unresolved_share
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.low_modes import LowModes
from mpirecon.numerics.transform import Transform
from mpirecon.observing.source import Source
from mpirecon.parallel import freeing
from mpirecon.parts.component import Component, Phase
from mpirecon.parts.section import flatten
from mpirecon.parts.setup import Notices, Setup

# The share of a formula that the grid may lose with no warning.
_FIELD_LOSS = 1e-2


@dataclass(frozen=True)
class Problem:
    """All that a run steps. Only here do the truth and the estimator stand side by side."""

    case: Case  # with every default filled in
    setup: Setup
    equation: Equation
    basis: LowModes | None
    truth: ForcedSolution | None
    source: Source
    estimator: Estimator | None  # None when the truth runs alone
    clock: Clock
    chosen: set[str]  # the keys whose values we chose
    step_warning: str | None  # why the user's step looks unstable

    @cached_property
    def components(self) -> list[Component]:
        """The shares of the ODE. Each may use what those before it have computed."""
        flow = self.equation.velocity and self.equation.velocity.solution
        every = (flow, self.truth, *self.source.components, self.estimator)
        return [each for each in every if each]

    def resting(self, number: int) -> list[Component]:
        """The components that take no part in this phase.

        Once a truth is recorded, it runs again only to measure the errors that a phase reports.
        """
        if number < 0:
            return [self.estimator] if self.estimator else []
        is_needed = self.first_phase == 0 or self.phase(number).reports
        return [self.truth] if self.truth and not is_needed else []

    @property
    def grid(self) -> Grid:
        return self.equation.grid

    @property
    def notices(self) -> Notices:
        return self.setup.notices

    @property
    def warnings(self) -> list[str]:
        """Those that are known before the run."""
        notices = self.notices
        return [*notices.grid_warnings, *filter(None, [self.step_warning]), *notices.warnings]

    @property
    def command(self) -> str:
        return "run" if self.estimator else "simulate"

    @property
    def keys(self) -> dict[str, Any]:
        return flatten(self.case.as_table())

    @property
    def is_step_chosen(self) -> bool:
        return "time.step" in self.chosen

    @property
    def first_phase(self) -> int:
        """The estimator's phases count from 0, so one that records a twin before them is −1."""
        return -1 if self.estimator and self.source.is_recorded_first else 0

    @property
    def phase_count(self) -> int:
        return self.estimator.phase_count if self.estimator else 1

    def phase(self, number: int) -> Phase:
        """As the estimator says."""
        if number < 0:
            return Phase.whole(self.clock, "the twin's recording")._replace(reports=range(0))
        return self.estimator.phase(number) if self.estimator else Phase.whole(self.clock)

    def is_branched(self, number: int) -> bool:
        """Whether this phase goes on from the state of the one before it."""
        return number > 0 and self.phase(0).branch is not None


@contextmanager
def build(comm: MPI.Intracomm, plan: Plan, refinement: float = 1.0) -> Iterator[Problem]:
    """All ranks enter with the same plan. Leaving frees the problem's communicators.

    With a `refinement`, the step is chosen for a grid so many times finer than the plan's.
    """
    case, request = plan.case, plan.request
    check_memory(comm, case, process_grid(case.shape, comm.size))
    grid = Grid(comm, case.shape, plan.data.box, case.model.field_precision)
    transform = Transform(grid, transform_fields(case))
    out, notices = OutputNames(request.out), Notices(notes=[*plan.notes])
    setup = Setup(case, transform, plan.formulas, request.attachments, plan.span, out, notices)
    setup = replace(setup, frame=plan.data.frame)
    with freeing(grid.free):
        yield _assemble(plan, setup, refinement)


def _assemble(plan: Plan, setup: Setup, refinement: float) -> Problem:
    case, start = plan.case, plan.data.start
    velocity = plan.data.velocity(setup) if plan.data.velocity else None
    if case.velocity and not velocity:
        velocity = case.velocity.build(setup, plan.velocity, start)
    equation = case.model.build(setup.transform, velocity)
    for key in plan.formulas.of_space:
        if not key.startswith(("velocity.formula", "guess")):  # a guess need not be accurate
            share = unresolved_share(plan.formulas[key], setup.transform, *plan.span)
            setup.notices.warn_if_unresolved(key, share, _FIELD_LOSS)
    basis = LowModes(setup.grid, case.observations.modes) if case.observations.modes else None
    truth = case.truth.build(setup, equation) if case.truth else None
    source = plan.data.source(setup, equation, basis, truth)

    rates = measure_rates(setup, equation, truth, source, refinement)
    clock, warning = choose_clock(plan, setup.grid, rates, case.method.step_limits(equation, basis))
    source, estimator = source.with_clock(setup, clock, rates.advection, rates.formulas), None
    if not plan.request.truth_only:
        inputs = EstimatorInputs(setup.without_truth(), equation, basis, source.feed(), clock)
        estimator = case.method.build(inputs)
    case = case.changed(time=case.time.changed(step=clock.step))
    return Problem(
        case, setup, equation, basis, truth, source, estimator, clock, plan.chosen, warning
    )
