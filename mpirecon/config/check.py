"""What can be known of a case without running it."""

import math
from dataclasses import replace
from typing import Any

from mpi4py import MPI

from mpirecon.config.build import Problem, build
from mpirecon.config.case import Case
from mpirecon.config.cost import cost_of_a_step
from mpirecon.config.memory import PROCESS_BYTES, array_bytes, check_memory
from mpirecon.config.plan import BuildRequest, Plan, make_plan
from mpirecon.errors import BadInput
from mpirecon.forces.tails.lipschitz import lipschitz
from mpirecon.forces.tails.tail import Tail
from mpirecon.models.theorems import Samples, Setting
from mpirecon.numerics.clock import irregular_times
from mpirecon.numerics.decomposition import process_grid
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.low_modes import reach, real_count
from mpirecon.parts.registry import OBSERVED_MODES

# A larger case is measured on a coarser grid, so that a login node can check it in seconds.
_MOST_BYTES = 4e8
_TIME_SAMPLES, _FORCE_SAMPLES = 25, 4


def check_case(comm: MPI.Intracomm, request: BuildRequest, ranks: int | None) -> dict[str, Any]:
    """The keys of the result are listed in docs/python.md."""
    if ranks is not None and not 1 <= ranks <= 10**6:
        raise BadInput(f"Cannot check for {ranks} ranks. Give a number from 1 to 1,000,000.")
    plan, warnings = make_plan(comm, request), []
    case, cuts = plan.case, process_grid(plan.case.shape, ranks or comm.size)
    try:
        if ranks is None:
            check_memory(comm, case, cuts)
    except BadInput as error:
        warnings.append(f"It cannot run here. {error}")
    small = _affordable(plan)
    finer = max(a / b for a, b in zip(case.shape, small.case.shape, strict=True))
    with build(comm, small, refinement=finer) as problem:
        clock, notices, modes = problem.clock, problem.notices, case.observations.modes
        warnings += [w for w in problem.warnings if finer == 1 or w not in notices.grid_warnings]
        tail = problem.estimator and problem.estimator.tail
        return {
            "case": _with_grid(problem.case, case.model.grid).as_table(),
            "grid": case.model.grid,
            "measured_on": small.case.model.grid,
            "observed": problem.source.description,
            "observed_modes": modes and real_count(plan.data.box, modes),
            "process_grid": list(cuts),
            "bytes_per_rank": PROCESS_BYTES + array_bytes(case, cuts),
            "modelled_step": cost_of_a_step(case, cuts)._asdict(),
            "step": clock.step,
            "is_step_chosen": problem.is_step_chosen,
            "steps": clock.steps - clock.first,
            **(
                _theory(problem, tail)
                if tail and OBSERVED_MODES in case.offers
                else {"conditions": []}
            ),
            "inputs": notices.inputs,
            "notes": notices.notes,
            "warnings": warnings,
        }


def _with_grid(case: Case, grid: list[int]) -> Case:
    return case.changed(model=case.model.changed(grid=grid))


def _affordable(plan: Plan) -> Plan:
    case, radius = plan.case, max(each.largest_wavenumber for _, each in plan.case.sections())
    least = [6 * k + 4 for k in reach(plan.data.box, radius)]
    while not plan.request.attachments and array_bytes(case, (1,) * (case.ndim - 1)) > _MOST_BYTES:
        grid = [min(n, max(n // 2, low)) for n, low in zip(case.shape, least, strict=True)]
        if grid == case.model.grid:
            break
        case = _with_grid(case, grid)
    return replace(plan, case=case)


def _theory(problem: Problem, tail: Tail) -> dict[str, Any]:
    case, equation, clock, truth = problem.case, problem.equation, problem.clock, problem.truth
    times = list(irregular_times(clock.start, clock.end, _TIME_SAMPLES))
    forces = [_force_at(problem, tail, t) for t in times[1 : 1 + _FORCE_SAMPLES]]
    weak, strong = (lipschitz(tail, equation, a, tail.modes.gather(forces[0])) for a in (-1, 0))
    first = truth.state if truth else problem.source.rough_state(clock.start)
    assert first is not None
    scale = 2 * math.pi / max(equation.grid.box.sides)
    diffusivity = case.model.diffusivity_and_decay[0] * scale**2
    setting = Setting(
        scale, tail.modes.radius, diffusivity, weak, strong, *case.method.gain_and_increment()
    )
    theory = equation.theory(setting, Samples(times, forces, first))
    return {
        "lipschitz": {"V*": weak, "H": strong},
        "is_lipschitz_exact": tail.is_linear,
        "singular_values": tail.singular_values,
        **theory,
        "conditions": [condition._asdict() for condition in theory["conditions"]],
    }


def _force_at(problem: Problem, tail: Tail, t: float) -> Complex:
    """A twin's own. From files, what the data give if their unobserved modes are left out."""
    if problem.truth:
        return problem.truth.force.at(t).copy()
    l, force = problem.source.rough_force(t), problem.grid.spectral()
    assert l is not None
    tail.fork().explain(l, force, is_final=True)
    return force
