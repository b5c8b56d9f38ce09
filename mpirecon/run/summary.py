"""What a run says of itself: its first lines, its last lines, and summary.json."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from mpirecon import __version__
from mpirecon.config.build import Problem
from mpirecon.io.outputs.files import FORMAT_VERSION, write_text
from mpirecon.io.outputs.findings import coefficient_lines, source_lines
from mpirecon.io.outputs.sources import read_sources
from mpirecon.io.outputs.writers import NO_PARALLEL_HDF5, has_parallel_hdf5
from mpirecon.parallel import on_root
from mpirecon.run.driver import Driver
from mpirecon.run.history import History
from mpirecon.run.log import RunLog
from mpirecon.run.stops import TIME_LIMIT

_MOST_SOURCES_SAID = 12


def introduce(problem: Problem, notes: Sequence[str], log: RunLog) -> None:
    """Say what is about to run, and all that is known against it."""
    case, grid, clock = problem.case, problem.grid, problem.clock
    task = f"{case.method.name}, tail {case.tail.kind}" if problem.estimator else "the truth alone"
    log.say(
        f"mpirecon {__version__}: {case.model.equation} on {' x '.join(map(str, grid.shape))}, "
        f"{task}, {problem.source.description}"
    )
    log.say(
        f"{clock.steps - clock.first} steps of {clock.step:g}"
        f"{' (chosen)' * problem.is_step_chosen} from t = {clock.time(clock.first):g} to "
        f"{clock.end:g}, on {' x '.join(map(str, grid.cuts))} rank(s)"
    )
    if grid.comm.size > 1 and not has_parallel_hdf5():
        log.say(NO_PARALLEL_HDF5)
    for line in (*notes, *problem.notices.notes):
        log.say(line)
    log.warn(problem.warnings)


def conclude_finished(driver: Driver, history: History | None, log: RunLog) -> None:
    """Give the verdict."""
    warnings = driver.problem.warnings + (history.warnings() if history else [])
    figures, path = history.headline() if history else {}, driver.problem.setup.out.path
    summary = _summarise("finished", driver, figures, warnings)
    if history and summary.keys() & {"readings", "estimates"}:
        setup = driver.problem.setup
        sources = on_root(setup.grid.comm, lambda: read_sources(setup.out.sources))
        for line in (*source_lines(sources, _MOST_SOURCES_SAID), *coefficient_lines(summary)):
            log.say(f"  {line}")
    measured = "".join(f", {name.replace('_', ' ')} {x:.2e}" for name, x in figures.items())
    log.say(f"Finished at t = {driver.time:g}{measured}. The results are in {path}")
    log.warn(warnings)


def conclude_stopped(driver: Driver, history: History | None, cause: str, log: RunLog) -> None:
    """Say how to go on."""
    figures = history.headline(driver.time) if history else {}
    _summarise("stopped", driver, {"stopped_by": cause, **figures}, driver.problem.warnings)
    name = driver.problem.phase(driver.position.stage).name
    log.say(
        f"Stopped ({cause}) at t = {driver.time:g}{f' in {name}' * bool(name)}, with a checkpoint. "
        "Run the same command to go on."
    )
    if cause == TIME_LIMIT and driver.timed_steps <= driver.position.parts():
        log.say("There was time for only one step. Allow more.")


def conclude_diverged(driver: Driver, why: str) -> None:
    """`why` has the warning about the step as its advice, so that is not given again."""
    notices = driver.problem.notices
    _summarise("diverged", driver, {}, [*notices.grid_warnings, *notices.warnings, why])


def _summarise(
    status: str, driver: Driver, extra: Mapping[str, object], warnings: list[str]
) -> dict[str, Any]:
    problem, grid = driver.problem, driver.problem.grid
    summary = {
        "format_version": FORMAT_VERSION,
        "status": status,
        "time": driver.time,
        "steps": driver.steps,
        "ranks": grid.comm.size,
        "process_grid": grid.cuts,
        "precision": grid.precision.name,
        "seconds_per_step": driver.stepping_seconds / max(1, driver.timed_steps),
        **extra,
        **{
            key: value
            for each in driver.callbacks
            for key, value in each.summary(driver.time).items()
        },
        **problem.notices.summary,
        "warnings": warnings,
    }
    text = json.dumps(summary, indent=2) + "\n"
    on_root(grid.comm, lambda: write_text(problem.setup.out.summary, text))
    return summary
