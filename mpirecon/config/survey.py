"""What can be known of a case without running it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from mpirecon.config import theorems
from mpirecon.config.attachments import Attachments
from mpirecon.config.build import Problem, realise
from mpirecon.config.cost import cost_of_a_step
from mpirecon.config.draft import Draft, draft
from mpirecon.config.memory import PROCESS_BYTES, array_bytes, check_memory
from mpirecon.config.schema import COEFFICIENT_KEYS, Case, Random, Tail, sections
from mpirecon.errors import BadInput
from mpirecon.estimators.one_pass import OnePassSieve
from mpirecon.forces.tails.lipschitz import lipschitz, norm_weights
from mpirecon.models.transport import Transport
from mpirecon.numerics.decomposition import process_grid
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.low_modes import reach, real_count
from mpirecon.observing.twin import Twin

# A larger case is measured on a coarser grid, so that a login node can check it in seconds.
_MOST_BYTES = 4e8
# Of the run. Irregular, so as not to meet a periodic flow at one phase only.
_MOMENTS = np.arange(1, 25) * 0.6180339887 % 1
_FORCE_SAMPLES = 4


def survey(
    comm: MPI.Intracomm, case: Case, ranks: int | None, attachments: Attachments | None = None
) -> dict[str, Any]:
    """The keys of the result are listed in docs/python.md."""
    if ranks is not None and not 1 <= ranks <= 10**6:
        raise BadInput(f"Cannot check for {ranks} ranks. Give a number from 1 to 1,000,000.")
    plan = draft(comm, case, attachments=attachments)
    shape, warnings = tuple(plan.case.model.grid), []
    cuts = process_grid(shape, ranks or comm.size)
    try:
        if ranks is None:
            check_memory(comm, plan.case, plan.box, cuts)
    except BadInput as error:
        warnings.append(f"It cannot run here. {error}")
    small = _affordable(plan)
    finer = max(a / b for a, b in zip(shape, small.case.model.grid, strict=True))
    with realise(comm, small, refinement=finer) as problem:
        warnings += [w for w in problem.warnings if finer == 1 or "does not resolve" not in w]
        clock = problem.clock
        return {
            "case": _with_grid(problem.case, list(shape)).model_dump(exclude_none=True),
            "grid": list(shape),
            "measured_on": small.case.model.grid,
            "observed_modes": real_count(plan.box, problem.modes.radius),
            "process_grid": list(cuts),
            "bytes_per_rank": PROCESS_BYTES + array_bytes(plan.case, plan.box, cuts),
            "modelled_step": cost_of_a_step(plan.case, plan.box, cuts)._asdict(),
            "step": clock.step,
            "is_step_chosen": problem.is_step_chosen,
            "steps": clock.steps - clock.first,
            **_theory(problem),
            "notes": problem.notes,
            "warnings": warnings,
        }


def _with_grid(case: Case, grid: list[int]) -> Case:
    return case.model_copy(update={"model": case.model.model_copy(update={"grid": grid})})


def _affordable(plan: Draft) -> Draft:
    case = plan.case
    radii = [case.observations.modes, *(tail.rank or 0 for _, tail in sections(case, Tail))]
    radii += [math.ceil(random.band[1]) for _, random in sections(case, Random)]
    least = [6 * k + 4 for k in reach(plan.box, max(radii))]
    one_rank = (1,) * (len(least) - 1)
    while not plan.attachments and array_bytes(case, plan.box, one_rank) > _MOST_BYTES:
        grid = [min(n, max(n // 2, low)) for n, low in zip(case.model.grid, least, strict=True)]
        if grid == case.model.grid:
            break
        case = _with_grid(case, grid)
    return replace(plan, case=case)


def _theory(problem: Problem) -> dict[str, Any]:
    case, equation, clock = problem.case, problem.equation, problem.clock
    assert problem.method is not None
    tail, times = problem.method.tail, clock.start + (clock.end - clock.start) * _MOMENTS
    forces = [_force_at(problem, t) for t in times[:_FORCE_SAMPLES]]
    near = problem.modes.gather(forces[0])
    weak, strong = (lipschitz(tail, equation, alpha, near) for alpha in (-1, 0))

    # Lengths are rescaled so that the longest side is 2π; times stay as they are.
    k = 2 * math.pi / max(equation.grid.box.sides)
    diffusivity = getattr(case.model, COEFFICIENT_KEYS[case.model.equation][0]) * k**2
    increment = min(case.method.increment) if case.method.increment else None
    setting = theorems.Setting(
        case.observations.modes, diffusivity, weak, strong, case.method.gain, increment
    )
    if isinstance(equation, Transport):
        speeds = k * np.array([equation.velocity.speed(t) for t in (clock.start, *times)])
        speed, rms_speed = float(speeds.max()), float(np.sqrt(np.mean(speeds**2)))
        number = {"peclet": speed / diffusivity if diffusivity else math.inf}
        conditions = theorems.transport_conditions(setting, speed, rms_speed)
        if problem.flow:
            unknown = "This takes the flow's first speed, so it cannot be shown to hold later."
            conditions = [each._replace(is_met=False, remark=unknown) for each in conditions]
    else:

        def norm(field: Complex, alpha: int) -> float:
            size = equation.grid.norm(field, norm_weights(equation, alpha))
            return 2 * math.pi * k * size

        force, gradient = (max(norm(g, alpha) for g in forces) for alpha in (0, 1))
        number = {"grashof": theorems.grashof(force, diffusivity)}
        conditions = theorems.navier_stokes_conditions(
            setting, force, gradient / (force or 1), norm(_first_state(problem), 1)
        )
    return {
        "lipschitz": {"V*": weak, "H": strong},
        "is_lipschitz_exact": tail.is_linear,
        "singular_values": tail.singular_values,
        **number,
        "conditions": [condition._asdict() for condition in conditions],
    }


def _force_at(problem: Problem, t: float) -> Complex:
    """A twin's own. From files, what the data give if their unobserved modes are left out."""
    if isinstance(problem.source, Twin):
        return problem.source.force.at(t).copy()
    assert problem.method is not None
    tail, force = problem.method.tail.fork(), problem.equation.grid.spectral()
    l = OnePassSieve(problem.equation, tail).observed_force(t, problem.source.observe(t, True))
    tail.explain(l, force, is_final=True)
    return force


def _first_state(problem: Problem) -> Complex:
    if isinstance(problem.source, Twin):
        return problem.source.state
    state = problem.equation.grid.spectral()
    problem.modes.overwrite(problem.source.observe(problem.clock.start, False).y, state)
    return state
