"""What to do about the run that a folder already holds."""

import math
from enum import Enum, auto
from pathlib import Path

from mpirecon.config.build import Problem
from mpirecon.config.compare import changes, conflicts, describe
from mpirecon.errors import BadInput, Damaged
from mpirecon.io.outputs.checkpoint import read_arrays
from mpirecon.observing.file_source import FileSource
from mpirecon.run.checkpoints import Checkpoints
from mpirecon.run.folder import Folder
from mpirecon.run.position import Header

# Checkpoints know their data by content, so the files may have moved.
_PLACE_OF_DATA = {"observations.file"}


class Verdict(Enum):
    START = auto()
    RESUME = auto()
    FINISHED = auto()
    # The case may replace this run, but cannot continue it. The value says why.
    DIVERGED = "The run that was here diverged, and this case differs from it."
    NEW_DATA = "The files that this case reads have changed since the run here finished."
    NEW_STAGES = 'Stages in lockstep cannot be added after their time; schedule = "passes" can.'


def judge(command: str, problem: Problem, folder: Folder, checkpoints: Checkpoints) -> Verdict:
    """Refuses a case that would replace another's work. For rank 0; changes nothing on disk."""
    status, results, stored = folder.status(), folder.results(), folder.stored_case()
    conflict = _conflict_with_results(command, problem, folder, checkpoints)
    for path, header in checkpoints.headers.items():
        conflict = conflict or _conflict_with_checkpoint(command, problem, path, header)
    changed_keys = changes(stored.keys, problem.keys) if stored and stored.keys else {"unknown"}

    if not conflict and (change := _change_in_inputs(problem, checkpoints)):
        if status == "finished" and not changed_keys & _PLACE_OF_DATA:
            return Verdict.NEW_DATA
        conflict = f"{folder.path} holds a run {change}"
    if conflict and status == "diverged" and not results:
        return Verdict.DIVERGED
    if conflict:
        raise BadInput(
            f"{conflict}. Choose another folder with --out, or add --fresh to replace that run."
        )
    if not checkpoints.exist:
        return Verdict.START
    wanted = {folder.result} if command == "run" else {folder.observations, folder.truth}
    is_complete = status == "finished" and wanted <= set(results)
    if is_complete and checkpoints.headers and changed_keys <= _PLACE_OF_DATA:
        return Verdict.FINISHED
    if any(_lacks_stages(problem, header) for header in checkpoints.headers.values()):
        return Verdict.NEW_STAGES
    return Verdict.RESUME


def _conflict_with_results(
    command: str, problem: Problem, folder: Folder, checkpoints: Checkpoints
) -> str | None:
    stored = folder.stored_case()
    if stored is None or not folder.results():
        return None
    start = f"{folder.path} holds the results of"
    if stored.command != command:
        return f"{start} `mpirecon {stored.command}`"
    if stored.keys is None:
        return None if checkpoints.headers else f"{start} a case whose case.toml has been edited"
    keys = conflicts(stored.keys, problem.keys)
    if checkpoints.headers:
        keys -= _PLACE_OF_DATA
        if folder.status() != "finished":  # then only the checkpoints know how far it came
            keys -= {"time.end", "method.stages"}
    return f"{start} {describe(keys, stored.keys, problem.keys)}" if keys else None


def _conflict_with_checkpoint(
    command: str, problem: Problem, path: Path, header: Header
) -> str | None:
    if header.command != command:
        return f"{path} is a checkpoint of `mpirecon {header.command}`"
    keys = conflicts(header.case, problem.keys) - _PLACE_OF_DATA
    if header.kind == "start" or header.position.index < problem.clock.steps:
        keys -= {"time.end"}
    # Fewer stages will do if the last is yet to begin, since it alone reports up to the end.
    if header.kind == "start" or header.stages_begun < (problem.case.method.stages or 0):
        keys -= {"method.stages"}
    return f"{path} belongs to {describe(keys, header.case, problem.keys)}" if keys else None


def _lacks_stages(problem: Problem, header: Header) -> bool:
    if problem.case.method.schedule != "lockstep":
        return False
    due = 1 + sum(start < header.position.index for start in problem.starts[1:-1])
    return due > header.stages_begun


def _change_in_inputs(problem: Problem, checkpoints: Checkpoints) -> str | None:
    for key, value in (checkpoints.newest.probes if checkpoints.newest else {}).items():
        if not math.isclose(value, problem.probes.get(key, math.nan), rel_tol=1e-10):
            return f"in which the file or function behind {key} gave other numbers"
    time = _first_change_in_data(problem, checkpoints)
    return None if time is None else f"on other observations, which differ at t = {time:g}"


def _first_change_in_data(problem: Problem, checkpoints: Checkpoints) -> float | None:
    if isinstance(problem.source, FileSource):
        for path in reversed(checkpoints.headers):
            try:
                return problem.source.fingerprint.adopt(read_arrays(path))
            except Damaged:
                continue  # the run says so when it tries to resume from it
    return None
