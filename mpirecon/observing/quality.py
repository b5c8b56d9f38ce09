"""Signs in the data themselves that they will not give a good estimate."""

import math
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from mpirecon.io.inputs.fourier import Analysis
from mpirecon.io.inputs.series import Series
from mpirecon.numerics.interpolation import SAMPLES, left_out, weights
from mpirecon.numerics.jit import Real
from mpirecon.numerics.low_modes import LowModes
from mpirecon.observing.smoothing import Stretch

# An interval this many times the typical one is a hole in the record.
_HOLE = 4
# The share of the force that an error in ∂t y may be, and of y that aliasing may.
_RATE_ERROR, _ALIASED = 5e-3, 1e-3


def on_count(times: Real) -> str | None:
    """A warning if there are too few snapshots to interpolate with full order."""
    if len(times) > SAMPLES:
        return None
    return (
        f"There are only {len(times)} snapshots, too few to interpolate in time with full order "
        f"and check that. Write more than {SAMPLES}."
    )


def on_gaps(times: Real) -> str | None:
    """A warning if the record has a hole."""
    gaps = np.diff(times)
    holes, widest = int((gaps > _HOLE * 1.001 * np.median(gaps)).sum()), int(gaps.argmax())
    if not holes:
        return None
    others = f", the longest of {holes}," * (holes > 1)
    return (
        f"There is no snapshot between t = {times[widest]:g} and {times[widest + 1]:g}, so the "
        f"estimate around and after that gap{others} is unreliable. "
        "Is a file missing? time.start and time.end can keep clear of it."
    )


def on_spacing(stretches: Sequence[Stretch], noise: float, force: float) -> str | None:
    """Leaves each snapshot out in turn. In trials, l erred by half the miss over the interval."""
    moments, squares, floors = [], [], []
    for times, values in stretches:
        for number in range(SAMPLES // 2, len(times) - SAMPLES // 2):
            others, shares = left_out(times, number)
            scale = (times[number + 1] - times[number - 1]) ** -2
            moments.append(times[number])
            squares.append(scale * np.sum((shares @ values[others] - values[number]) ** 2))
            floors.append(scale * noise**2 * (1 + shares @ shares))
    if not moments:
        return None
    error = math.sqrt(max(0, np.mean(squares) - 2 * np.mean(floors)))
    if error <= _RATE_ERROR * force:
        return None
    return (
        "The snapshots are too far apart for this flow: leaving one out shows errors of about "
        f"{error / force:.1%} of the force, and the most at t = {moments[np.argmax(squares)]:g}. "
        "Write them more often, and check that one."
    )


def on_last_rate(stretch: Stretch, end: float, force: float) -> str | None:
    """A one-sided ∂t y errs many times more than a centred one. One more sample shows how much."""
    times, values = (each[-SAMPLES - 1 :] for each in stretch)
    gained = weights(times, end)[1] @ values - weights(times[1:], end)[1] @ values[1:]
    error = float(np.linalg.norm(gained))
    if error <= _RATE_ERROR * force:
        return None
    return (
        f"The end is less certain: the last force may err by about {error / force:.1%}, since the "
        "snapshots are far apart and none follow it. Write them more often, or set "
        f"time.end = {times[-SAMPLES // 2]:.12g}."
    )


def on_aliasing(
    comm: MPI.Intracomm, series: Series, number: int, modes: LowModes, noise: float
) -> str | None:
    """A filter empties the highest mode of an even axis. Sampling folds the finer ones into all.

    `noise` is the rms of the noise at a point.
    """
    for a, (axis, reach) in enumerate(zip(series.axes, modes.reach, strict=True)):
        if axis.size % 2 or axis.is_spectral or not reach:
            continue
        ranges = [np.arange(-k, k + 1) for k in modes.reach]
        ranges[a] = np.r_[1 : reach + 1, axis.size // 2]
        indices = np.meshgrid(*ranges, indexing="ij")
        values = Analysis(series, tuple(i.ravel() for i in indices))(comm, [number])[0]
        planes = np.moveaxis(np.abs(values.reshape(-1, *indices[0].shape)) ** 2, 1 + a, 0)
        *observed, highest = planes.reshape(len(planes), -1).mean(axis=1)
        highest -= 3 * noise**2 / math.prod(series.shape)
        # Mode size − N is as far beyond the highest as N is short of it. The highest holds two.
        folded = min(highest, highest**2 / (2 * observed[-1] or 1)) / 2
        if highest > 0 and folded > _ALIASED**2 * sum(observed) > 0:
            share = math.sqrt(folded / sum(observed))
            return (
                f"{series.first.stored.path} looks point-sampled rather than filtered: its "
                f"spectrum is full up to the last mode, so about {share:.1%} of the observed "
                "modes may be aliased finer scales. Filter the field before coarsening it, or "
                "write it on a finer grid."
            )
    return None
