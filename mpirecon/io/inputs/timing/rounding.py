"""Times that rounding has spoilt, put back on the even steps that they were rounded from."""

from collections.abc import Sequence

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import FileTimes, TimeUnits
from mpirecon.io.inputs.stored import Remarks
from mpirecon.io.inputs.track import Track
from mpirecon.numerics.jit import Real

# Of the interval: a rounding that does no harm, and a departure from even steps that is none.
_HARMLESS, _EVEN = 1e-3, 1e-6
# With fewer roundings than this in an interval, a long one may be no lost snapshot.
_COARSE = 4
_JUDGED_SNAPSHOTS, _JUDGED_POINTS = 24, 16


def model_times(stored: Sequence[FileTimes], units: TimeUnits, remarks: Remarks) -> list[Real]:
    """The times of each file. Those in single precision are read as they were meant."""
    exact = [units.model_times(each) for each in stored]
    single = [each for each in stored if each.is_from_single or _is_single(each.numbers)]
    every = np.concatenate(exact)
    distinct = np.unique(every[np.isfinite(every)])
    if not single or not len(distinct):
        return exact
    # 0.1 in single precision stands for 0.1.
    short = [each._replace(numbers=_shortest(each.numbers)) for each in stored]
    decimal = [units.model_times(each) for each in short]
    rounding = max(_rounding(each, units) for each in single)
    interval = np.median(np.diff(distinct)) if len(distinct) > 1 else 0.0
    if np.isfinite(every).sum() < 3 or rounding < _HARMLESS * interval:
        return decimal

    is_known, is_coarse = np.isfinite(every), interval < _COARSE * rounding
    if is_coarse:
        steps = np.argsort(np.argsort(every[is_known], kind="stable")).astype(float)
    else:
        steps = _steps(distinct)[np.searchsorted(distinct, every[is_known])]
    for reading in (decimal, exact):
        if len(distinct) > 1 and _departure(np.concatenate(reading)[is_known], steps) < _EVEN:
            return reading
    unit = f" {units.unit}".rstrip()
    cause = (
        f"{remarks.key}: {single[0].name!r} is stored in single precision, which rounds it to "
        f"{rounding:.3g}{unit}"
    )
    even = _even_times(every[is_known], steps, rounding, units.seconds or 1)
    if even is None and is_coarse:
        raise BadInput(
            f"{cause}. That has ruined the times. Write them in double precision, or set "
            f"{remarks.key}.interval if the snapshots are evenly spaced."
        )
    if even is None:
        share = rounding / interval
        remarks.warn(f"{cause}, or {share:.1%} of an interval. Write it in double precision.")
        return exact
    every[is_known] = even
    repair = f"{cause}. The times are put back on even steps of {np.ptp(even) / steps.max():.9g}."
    (remarks.warn if is_coarse else remarks.note)(repair)
    return np.split(every, np.cumsum([len(each) for each in exact])[:-1])


def evened(track: Track, units: TimeUnits, remarks: Remarks) -> Real:
    """Even times in place of nearly even ones, if the values show that those are right.

    Times that were written with too few digits look like true ones of a solver with its own step.
    """
    times = track.times
    if len(times) < 9 or track.first.stored.is_from_solver:
        return times
    steps = _steps(times)
    if not (np.diff(steps).all() and _HARMLESS < _departure(times, steps) < 0.45):
        return times
    slack = np.ptp(times - np.polyval(np.polyfit(steps, times, 1), steps))
    even = _even_times(times, steps, slack, units.seconds or 1)
    numbers = np.arange(len(times))[max(0, len(times) // 2 - _JUDGED_SNAPSHOTS // 2) :]
    numbers = numbers[:_JUDGED_SNAPSHOTS]
    points = [
        np.arange(n)[max(0, n - _JUDGED_POINTS) // 2 :][:_JUDGED_POINTS] for n in track.first.shape
    ]
    values = np.nan_to_num(track.read_with_gaps(list(numbers), points)).reshape(len(numbers), -1)
    if even is None or 5 * _roughness(even[numbers], values) >= _roughness(times[numbers], values):
        return times
    remarks.note(
        f"{remarks.key}: the times have been rounded, by up to {np.abs(even - times).max():.2g}. "
        f"They are put back on even steps of {np.ptp(even) / steps[-1]:.9g}, on which the values "
        "are far smoother."
    )
    return even


def _is_single(numbers: np.ndarray) -> bool:
    return numbers.dtype.kind == "f" and numbers.dtype.itemsize < 8


def _shortest(numbers: np.ndarray) -> np.ndarray:
    return numbers.astype(str).astype(np.float64) if _is_single(numbers) else numbers


def _rounding(times: FileTimes, units: TimeUnits) -> float:
    """The gap between neighbouring float32 numbers at the largest time, in model time."""
    gap = np.spacing(np.float32(np.abs(np.nan_to_num(times.numbers)).max(initial=0)))
    return float(np.ptp(units.model_times(times._replace(numbers=np.array([0, gap], float)))))


def _steps(times: Real) -> Real:
    """The number of intervals from the first time to each, counting those of lost snapshots."""
    gaps = np.diff(times)
    usual = gaps[gaps < 1.6 * np.median(gaps)].mean()
    return np.asarray(np.r_[0, np.round(gaps / usual).cumsum()])


def _departure(times: Real, steps: Real) -> float:
    """How far the times are from the best even ones, in intervals."""
    interval, first = np.polyfit(steps, times - times[0], 1)
    return float(np.abs(times - times[0] - first - interval * steps).max() / interval)


def _even_times(times: Real, steps: Real, rounding: float, seconds: float) -> Real | None:
    """The simplest even times that round to these, if any do. A unit of time has `seconds`."""
    fitted = np.polyfit(steps, times - times[0], 1)[0]
    simple = []
    for digits in range(1, 7):  # such as 20 minutes, or a third
        simple += [float(f"{fitted * seconds:.{digits}g}") / seconds]
        simple += [1 / float(f"{1 / fitted:.{digits}g}")] if fitted else []
    for interval, slack in [*((each, 1.001) for each in simple), (fitted, 1.5)]:
        firsts = times - interval * steps
        if interval > 0 and np.ptp(times) > rounding * 1.5 and np.ptp(firsts) <= slack * rounding:
            middle, room = (firsts.max() + firsts.min()) / 2, (1.01 * rounding - np.ptp(firsts)) / 2
            whole = (round(middle / each) * each for each in (interval, interval / 2, 60 / seconds))
            first = next((each for each in whole if abs(each - middle) <= room), middle)
            return np.asarray(first + interval * steps)
    return None


def _roughness(times: Real, values: Real) -> float:
    """The size of the fourth divided differences."""
    for order in range(1, 5):
        values = np.diff(values, axis=0) / (times[order:] - times[:-order])[:, None]
    return float(np.linalg.norm(values))
