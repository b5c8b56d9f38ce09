"""The rows of one file in order of time, where that steps back after a restart."""

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.stored import Remarks
from mpirecon.numerics.jit import Integer, Real


def rows_in_order(times: Real, field: Field, slack: float, remarks: Remarks) -> Integer:
    """What was written later wins. Rows with no time are left out.

    Times that differ by no more than `slack` are the same.
    """
    rows, path = np.flatnonzero(np.isfinite(times)), field.stored.path
    if field.stored.is_from_solver and len(rows) < len(times):
        raise BadInput(f"The times in {path} do not increase: some are NaN. Mend the file.")
    if len(field.time_axes) == 2:
        rows = _by_forecast(times, field)
    own, gaps = times[rows], np.diff(times[rows])
    if (gaps > 0).all():
        return rows
    if not field.stored.is_from_solver and ((gaps < 0).all() or _is_shuffled(own)):
        return rows[np.argsort(own)]

    if len(field.time_axes) < 2 and (spoilt := _first_spoilt(own, slack)) is not None:
        raise BadInput(
            f"The times in {path} do not increase after t = {own[spoilt]:g}, and do not go on as "
            "after a restart. Mend the file, or leave it out."
        )
    later = np.r_[np.minimum.accumulate(own[::-1])[::-1][1:], np.inf]
    kept = rows[own < later - slack]
    if len(field.time_axes) == 2:
        remarks.note(f"{remarks.key}: where forecasts overlap, the later one is used.")
    else:
        is_short = own.max() > own[-1] + slack
        (remarks.warn if is_short else remarks.note)(
            f"The times in {path} step back after t = {own[np.argmax(gaps <= slack)]:g}, as at a "
            f"restart. The later snapshots are used, and {len(rows) - len(kept)} earlier ones are "
            "left out" + f", though those went on to t = {own.max():g}" * bool(is_short) + "."
        )
    return np.asarray(kept)


def _by_forecast(times: Real, field: Field) -> Integer:
    """The rows of a table of starts and steps, with all steps of one start together."""
    axes = [field.stored.dimensions[axis] for axis in field.time_axes]
    table = np.arange(len(times)).reshape([each.size for each in axes])
    is_step_first = any(word in axes[0].name.lower() for word in ("step", "lead", "period"))
    rows = (table.T if is_step_first else table).ravel()
    return rows[np.isfinite(times[rows])]


def _is_shuffled(times: Real) -> bool:
    """Whether these are the times of one run out of order, as when parts are joined by a glob."""
    gaps = np.diff(np.sort(times))
    forward = np.diff(times)[np.diff(times) > 0]
    usual = min(np.median(gaps), np.median(forward))
    is_outlier = max(gaps[0], gaps[-1]) > 4 * np.median(gaps)
    overlap = np.median(gaps) < 0.75 * forward.min() and (np.diff(times) < 0).sum() < len(times) / 4
    return bool(gaps.min() > 0.75 * usual and not is_outlier and not overlap)


def _first_spoilt(times: Real, slack: float) -> int | None:
    """The row before a step back that the times after it do not follow, if there is one."""
    gaps = np.diff(times)
    if not (gaps > slack).any():
        return 0
    usual = np.median(gaps[gaps > slack])
    for row in np.flatnonzero(gaps < -slack):
        following = gaps[row + 1] if row + 1 < len(gaps) else 0.0
        is_stray = following > -gaps[row] + slack and following > 1.5 * usual
        if is_stray or following <= slack:
            return int(row)
    # Many equal times are levels or members, or have been rounded.
    is_repeat = np.abs(gaps) <= slack
    return int(is_repeat.argmax()) if is_repeat.sum() > max(2, len(gaps) / 5) else None
