"""What to do about the run that a folder already holds."""

import math
from collections.abc import Mapping
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

from mpirecon.config.build import Problem
from mpirecon.errors import BadInput, Damaged
from mpirecon.io.outputs.checkpoint import read_arrays
from mpirecon.io.outputs.position import IMPLIED_KEYS, Header
from mpirecon.numerics.precision import PRECISIONS
from mpirecon.parallel import on_root
from mpirecon.run.checkpoints import Checkpoints
from mpirecon.run.folder import Folder

# A case with all its defaults, by dotted key.
Keys = Mapping[str, Any]
# Checkpoints know their data by content, so the files may have moved.
_PLACE_OF_DATA = {"observations.file"}
_PRECISION = "model.precision"


class Action(Enum):
    """A case may REPLACE a run that it cannot continue, and LEAVE its own finished one."""

    START = auto()
    RESUME = auto()
    REPLACE = auto()
    LEAVE = auto()


class Decision(NamedTuple):
    """An action, and what to tell the user of it."""

    action: Action
    reason: str = ""


def decide(problem: Problem, folder: Folder, checkpoints: Checkpoints) -> Decision:
    """Refuses a case that would replace another's work. It changes nothing on disk."""

    def look() -> Decision:
        with folder.usable():
            return _decide(problem, folder, checkpoints)

    return on_root(problem.grid.comm, look)


def _decide(problem: Problem, folder: Folder, checkpoints: Checkpoints) -> Decision:
    status, results, stored = folder.status(), folder.results(), folder.stored_case()
    conflict = _conflict_with_results(problem, folder, checkpoints)
    for path, header in checkpoints.headers.items():
        conflict = conflict or _conflict_with_checkpoint(problem, path, header)
    changed_keys = _changes(stored.keys, problem) if stored and stored.keys else {"unknown"}

    if stored and status == "finished" and changed_keys - _PLACE_OF_DATA == {_PRECISION}:
        # No step is left to take, so the result would only seem to be in the new precision.
        conflict = conflict or f"{folder.path} holds this run, finished in the other precision"
    if not conflict and (change := _change_in_inputs(problem, checkpoints)):
        if status == "finished" and not changed_keys & _PLACE_OF_DATA:
            reason = "The files that this case reads have changed since the run here finished."
            return Decision(Action.REPLACE, reason)
        conflict = f"{folder.path} holds a run {change}"
    if conflict and status == "diverged" and not results:
        reason = "The run that was here diverged, and this case differs from it."
        return Decision(Action.REPLACE, reason)
    if conflict:
        raise BadInput(
            f"{conflict}. Choose another folder with --out, or add --fresh to replace that run."
        )
    if not checkpoints.exist:
        return Decision(Action.START)
    wanted = {folder.result} if problem.estimator else {folder.observations, folder.truth}
    is_complete = status == "finished" and wanted <= set(results)
    if is_complete and checkpoints.headers and changed_keys <= _PLACE_OF_DATA:
        return Decision(
            Action.LEAVE,
            f"Finished already, at t = {problem.clock.end:g}. The results are in {folder.path}; "
            "--fresh would compute them again.",
        )
    for header in checkpoints.headers.values():
        obstacle = problem.estimator and problem.estimator.obstacle_to_resuming(header)
        if obstacle := obstacle or problem.source.obstacle_to_resuming(header):
            return Decision(Action.REPLACE, obstacle)
    return Decision(Action.RESUME)


def _conflict_with_results(
    problem: Problem, folder: Folder, checkpoints: Checkpoints
) -> str | None:
    stored = folder.stored_case()
    if stored is None or not folder.results():
        return None
    start = f"{folder.path} holds the results of"
    if stored.command != problem.command:
        return f"{start} `mpirecon {stored.command}`"
    if stored.keys is None:
        return None if checkpoints.headers else f"{start} a case whose case.toml has been edited"
    keys = _conflicts(stored.keys, problem)
    if checkpoints.headers:
        keys -= _PLACE_OF_DATA
        if folder.status() != "finished":  # then only the checkpoints know how far it came
            keys -= {"time.end", problem.case.method.stage_count_key}
    return f"{start} {_describe(keys, stored.keys, problem.keys)}" if keys else None


def _conflict_with_checkpoint(problem: Problem, path: Path, header: Header) -> str | None:
    if header.command != problem.command:
        return f"{path} is a checkpoint of `mpirecon {header.command}`"
    keys, stages = (
        _conflicts(header.case, problem) - _PLACE_OF_DATA,
        problem.case.method.stage_count_key,
    )
    if header.kind == "start" or header.position.index < problem.clock.steps:
        keys -= {"time.end"}
    # Fewer stages will do if the last is yet to begin, since it alone reports up to the end.
    if header.kind == "start" or header.stages_begun < problem.keys.get(stages, 0):
        keys -= {stages}
    return f"{path} belongs to {_describe(keys, header.case, problem.keys)}" if keys else None


def _changes(old: Keys, problem: Problem) -> set[str]:
    """The keys in which two cases differ, and that have a bearing on the results."""
    old, new = {**IMPLIED_KEYS, **old}, problem.keys
    changed = {key for key in {*old, *new} if old.get(key) != new.get(key)}
    return changed - problem.case.method.equivalent_keys(old) - {"output.checkpoint_every"}


def _conflicts(old: Keys, problem: Problem) -> set[str]:
    """The changes, other than the precision, a later end and more stages, which lose nothing."""
    changed = _changes(old, problem) - {_PRECISION}
    new, stages = problem.keys, problem.case.method.stage_count_key
    if new["time.end"] > old["time.end"]:
        changed -= {"time.end", "output.history_every"}
    return changed - {stages} if new.get(stages, 0) > old.get(stages, 0) else changed


def _describe(keys: set[str], old: Keys, new: Keys) -> str:
    def with_values(key: str) -> str:
        values = f" ({old.get(key, 'none')} there, {new.get(key, 'none')} here)"
        return key + values * (len(values) < 70)

    return f"another case, which differs in {', '.join(map(with_values, sorted(keys)))}"


def _change_in_inputs(problem: Problem, checkpoints: Checkpoints) -> str | None:
    if newest := checkpoints.newest:
        then = PRECISIONS[{**IMPLIED_KEYS, **newest.case}[_PRECISION]]
        slack = max(each.tolerance(1e-10) for each in (then, problem.grid.precision))
        for key, value in newest.probes.items():
            if not math.isclose(
                value, problem.notices.signatures.get(key, math.nan), rel_tol=slack
            ):
                return f"in which the file or function behind {key} gave other numbers"
    for path in reversed(checkpoints.headers):
        try:
            time = problem.source.change_since(read_arrays(path))
        except Damaged:
            continue  # the run says so when it tries to resume from it
        return None if time is None else f"on other observations, which differ at t = {time:g}"
    return None
