"""The account that a run gives of itself: its first lines, its last lines, and summary.json."""

import json
from collections.abc import Mapping

from mpirecon import __version__
from mpirecon.config.build import Problem
from mpirecon.io.outputs.files import FORMAT_VERSION, write_text
from mpirecon.io.outputs.writers import NO_PARALLEL_HDF5, has_parallel_hdf5
from mpirecon.models.stored_velocity import StoredVelocity
from mpirecon.parallel import on_root
from mpirecon.run.course import Course
from mpirecon.run.experiment import Experiment
from mpirecon.run.folder import Folder
from mpirecon.run.log import RunLog
from mpirecon.run.stops import TIME_LIMIT


def introduce(problem: Problem, notes: list[str], journal: RunLog) -> None:
    case, grid, clock = problem.case, problem.equation.grid, problem.clock
    task = f"{case.method.name}, tail {case.tail.kind}" if problem.method else "the truth alone"
    source = f"{len(problem.inputs)} file(s)" if problem.inputs else "an array"
    source = "a twin" if case.truth else source
    journal.say(
        f"mpirecon {__version__}: {case.model.equation} on {' x '.join(map(str, grid.shape))}, "
        f"{task}, N = {case.observations.modes} from {source}"
    )
    journal.say(
        f"{clock.steps - clock.first} steps of {clock.step:g}"
        f"{' (chosen)' * problem.is_step_chosen} from t = {clock.time(clock.first):g} to "
        f"{clock.end:g}, on {' x '.join(map(str, grid.cuts))} rank(s)"
    )
    if grid.comm.size > 1 and not has_parallel_hdf5():
        journal.say(NO_PARALLEL_HDF5)
    for line in (*notes, *problem.notes):
        journal.say(line)
    _warn(problem, journal)


def say_nothing_is_left(problem: Problem, folder: Folder, journal: RunLog) -> None:
    journal.say(
        f"Finished already, at t = {problem.clock.end:g}. The results are in {folder.path}; "
        "--fresh would compute them again."
    )
    problem.warnings = on_root(problem.modes.grid.comm, folder.stored_summary).get("warnings", [])
    _warn(problem, journal)


def conclude_finished(course: Course, experiment: Experiment, journal: RunLog) -> None:
    experiment.problem.warnings += experiment.doubts()
    figures, path = experiment.figures(), experiment.folder.path
    _summarise("finished", course, experiment, figures)
    measured = "".join(f", {name.replace('_', ' ')} {x:.2e}" for name, x in figures.items())
    journal.say(f"Finished at t = {course.loop.time:g}{measured}. The results are in {path}")
    _warn(experiment.problem, journal)


def conclude_stopped(course: Course, experiment: Experiment, cause: str, journal: RunLog) -> None:
    loop, extra = course.loop, {"stopped_by": cause, **experiment.figures(course.loop.time)}
    _summarise("stopped", course, experiment, extra)
    stage = f" in stage {loop.position.stage}" * experiment.problem.is_in_passes
    journal.say(
        f"Stopped ({cause}) at t = {loop.time:g}{stage}, with a checkpoint. Run the same command "
        "to go on."
    )
    if cause == TIME_LIMIT and loop.timed_steps <= loop.position.parts():
        journal.say("There was time for only one step. Allow more.")


def conclude_diverged(course: Course, experiment: Experiment, why: str) -> None:
    problem = experiment.problem
    # `why` may quote an earlier warning as its advice.
    problem.warnings = [*(warning for warning in problem.warnings if warning not in why), why]
    _summarise("diverged", course, experiment, {})


def _warn(problem: Problem, journal: RunLog) -> None:
    for warning in problem.warnings:
        journal.say(f"Warning: {warning}")


def _summarise(
    status: str, course: Course, experiment: Experiment, extra: Mapping[str, object]
) -> None:
    problem, loop, grid = experiment.problem, course.loop, experiment.problem.equation.grid
    noise, velocity = problem.source.uncertainty(loop.time), problem.velocity
    summary = {
        "format_version": FORMAT_VERSION,
        "status": status,
        "time": loop.time,
        **({"stage": loop.position.stage} if problem.is_in_passes else {}),
        "steps": course.steps,
        "ranks": grid.comm.size,
        "process_grid": grid.cuts,
        "seconds_per_step": loop.stepping_seconds / max(1, loop.timed_steps),
        **extra,
        **({"noise": noise.level} if noise else {}),
        "warnings": problem.warnings,
    }
    if isinstance(velocity, StoredVelocity):
        summary["velocity_changes"] = velocity.changes._asdict()
    text = json.dumps(summary, indent=2) + "\n"
    on_root(grid.comm, lambda: write_text(experiment.folder.summary, text))
