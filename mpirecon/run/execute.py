"""One run, from a case to a folder of results."""

import json
from pathlib import Path

from mpi4py import MPI

from mpirecon import __version__
from mpirecon.case.build import Problem, build
from mpirecon.case.schema import Case
from mpirecon.errors import BlowUp, Failure
from mpirecon.parallel import on_root
from mpirecon.run.folder import Folder
from mpirecon.run.journal import Display, Journal
from mpirecon.run.loop import Loop
from mpirecon.run.reconstruction import Reconstruction
from mpirecon.run.simulation import Simulation
from mpirecon.storage.files import FORMAT_VERSION, write_text
from mpirecon.storage.writers import NO_PARALLEL_HDF5, has_parallel_hdf5, writes_in_parallel

EXPERIMENTS = {"run": Reconstruction, "simulate": Simulation}


def execute(
    comm: MPI.Intracomm, command: str, case: Case, out: Path, fresh: bool, display: Display | None
) -> None:
    """Carry out `run` or `simulate`. Only rank 0 passes a display."""
    on_root(comm, writes_in_parallel)  # a mistyped switch is refused now, not at the last step
    folder = Folder(out)
    journal = Journal(display, folder.log)
    with build(comm, case, truth_only=command == "simulate") as problem:
        try:
            on_root(comm, lambda: folder.claim(command, problem.case, problem.inputs, fresh))
            _introduce(problem, journal)
            _run(command, problem, folder, journal)
        finally:
            folder.release()


def _run(command: str, problem: Problem, folder: Folder, journal: Journal) -> None:
    experiment = EXPERIMENTS[command](problem, folder)
    loop = Loop(experiment, journal)
    try:
        loop.run()
    except Failure as failure:
        journal.log(f"Error: {failure}")
        on_root(problem.modes.grid.comm, folder.remove_unfinished)
        if isinstance(failure, BlowUp):
            problem.warnings.append(str(failure))
            _summarise("diverged", problem, loop, {}, folder)
        raise
    figures = experiment.figures()
    _summarise("finished", problem, loop, figures, folder)
    measured = "".join(f", {name.replace('_', ' ')} {x:.2e}" for name, x in figures.items())
    journal.say(f"Finished at t = {loop.time:g}{measured}. The results are in {folder.path}")
    for warning in problem.warnings:
        journal.say(f"Warning: {warning}")


def _introduce(problem: Problem, journal: Journal) -> None:
    case, grid, clock = problem.case, problem.equation.grid, problem.clock
    task = f"{case.method.name}, tail {case.tail.kind}" if problem.method else "the truth alone"
    source = f"{len(problem.inputs)} file(s)" if problem.inputs else "a twin"
    journal.say(
        f"mpirecon {__version__}: {case.model.equation} on {' x '.join(map(str, grid.shape))}, "
        f"{task}, N = {case.observations.modes} from {source}"
    )
    journal.say(
        f"{clock.steps} steps of {clock.step:g}{' (chosen)' * problem.is_step_chosen} from t = "
        f"{clock.start:g} to {clock.end:g}, on {' x '.join(map(str, grid.cuts))} rank(s)"
    )
    if grid.comm.size > 1 and not has_parallel_hdf5():
        journal.say(NO_PARALLEL_HDF5)
    for line in (*problem.notes, *(f"Warning: {warning}" for warning in problem.warnings)):
        journal.say(line)


def _summarise(
    status: str, problem: Problem, loop: Loop, figures: dict[str, float], folder: Folder
) -> None:
    grid = problem.equation.grid
    summary = {
        "format_version": FORMAT_VERSION,
        "status": status,
        "time": loop.time,
        "steps": loop.steps,
        "ranks": grid.comm.size,
        "process_grid": grid.cuts,
        "seconds_per_step": loop.stepping_seconds / max(1, loop.steps),
        **figures,
        "warnings": problem.warnings,
    }
    on_root(grid.comm, lambda: write_text(folder.summary, json.dumps(summary, indent=2) + "\n"))
