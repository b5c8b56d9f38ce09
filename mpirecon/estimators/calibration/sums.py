"""Least squares for coefficients, from what a method's force cannot explain of the data."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.estimators import gauss_newton
from mpirecon.estimators.gauss_newton import NormalEquations
from mpirecon.estimators.unknowns import UnknownVector
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.numerics.jit import Complex, Integer, Real
from mpirecon.numerics.low_modes import LowModes

# The record is cut into this many blocks of time. The first few never count.
BLOCKS, _NEVER_COUNTED = 16, 4
# A block counts from the first on whose mean square is within this factor of the last blocks'.
_SETTLED = 2.0
# r and J are averaged over this many spans of time.
SPANS = 2 * BLOCKS
_MOST_GROUPS = 128
# No residual is taken to be under this share of the force.
_ROUND_OFF = 1e-13
_STORED = [f"calibration/{name}" for name in ("products", "counts", "sum", "samples")]


class Step(NamedTuple):
    """The outcome of one pass.

    residuals, weights: (block,), the rms before the step, and 1 for the blocks that count.
    """

    values: Real
    covariance: Real
    residuals: Real
    weights: Real


class ResidualSums:
    """Products of a residual r and its derivatives J, summed by block of time and group of modes.

    `products` is (block, group, 1 + unknown, 1 + unknown), with r first. A mode and its mirror
    image, which are one number, share a group.

    The noise of the data is in both r and J, so their products are biased. Means over a span of
    time hold far less of it, and so it is these that are multiplied.
    """

    def __init__(self, modes: LowModes, weights: Real, unknowns: UnknownVector) -> None:
        """`weights` give the squared norm of a vector of the modes."""
        self._unknowns, self._roots = unknowns, np.sqrt(weights)
        groups = _groups(modes)
        self._order = np.argsort(groups, kind="stable")
        self._starts = np.flatnonzero(np.diff(groups[self._order], prepend=-1))
        size = 1 + len(unknowns)
        self.products = np.zeros((BLOCKS, len(self._starts), size, size))
        self.counts = np.zeros(BLOCKS)
        # Of the span that is under way.
        self._sum: Complex = np.zeros((), np.complex128)
        self._samples = 0

    def add(self, columns: Complex) -> None:
        """`columns` (1 + unknown, part, mode) are r and J at one time."""
        self._sum, self._samples = self._sum + columns, self._samples + 1

    def end_span(self, span: int) -> None:
        """Multiply the means of what has been added since the span before."""
        block = span * BLOCKS // SPANS
        scaled = (self._sum / self._samples * self._roots)[..., self._order]
        for row, column in enumerate(scaled):
            by_mode = (column.conj() * scaled).real.sum(axis=1)
            self.products[block, :, row] += np.add.reduceat(by_mode, self._starts, axis=1).T
        self.counts[block] += 1
        self._sum, self._samples = np.zeros((), np.complex128), 0

    def arrays(self) -> dict[str, ArrayLike]:
        """For a checkpoint."""
        state = (self.products, self.counts, self._sum, self._samples)
        return dict(zip(_STORED, state, strict=True))

    def restore(self, arrays: Arrays) -> None:
        """Take up what `arrays` gave."""
        self.products, self.counts, self._sum, samples = (np.array(arrays[k]) for k in _STORED)
        self._samples = int(samples)

    def solve(self, values: Real, force: float, is_noisy: bool) -> Step:
        """One step of Gauss–Newton from these values. `force` is the norm of the force."""
        means = self.products.sum(axis=1) / np.maximum(self.counts, 1)[:, None, None]
        is_usable = (self.counts > 0) & (np.arange(BLOCKS) >= _NEVER_COUNTED)
        is_counted = is_usable & (np.arange(BLOCKS) >= BLOCKS * 3 // 4)
        for _ in range(2):
            sums = self.products[is_counted].sum(axis=0) / self.counts[is_counted].sum()
            step = gauss_newton.limited_step(self._equations(sums, force), self._unknowns, values)
            left = np.r_[1, step] @ means @ np.r_[1, step]
            is_settled = is_usable & (left <= _SETTLED * left[is_usable][-2:].mean())
            used, is_counted = is_counted, is_usable & (np.cumsum(is_settled) > 0)
        is_falling = is_counted.sum() < BLOCKS // 4
        covariance = self._covariance(sums, step, force, is_noisy and not is_falling)
        return Step(values + step, covariance, np.sqrt(means[:, 0, 0]), used + 0.0)

    def _equations(self, sums: Real, force: float) -> NormalEquations:
        """Scaled so that the whole residual counts as one number, with an error of its own size."""
        total = sums.sum(axis=0)
        total = total / (total[0, 0] + (_ROUND_OFF * force) ** 2 or 1)
        prior = gauss_newton.vague_precision(self._unknowns)
        return NormalEquations(total[1:, 1:], prior, -total[0, 1:])

    def _covariance(self, sums: Real, step: Real, force: float, is_noise: bool) -> Real:
        """What is left of r may mimic the coefficients in full, unless it is noise.

        Noise is independent from mode to mode, so the groups' gradients show its effect.
        """
        after = sums.copy()
        after[:, 0] = after[:, :, 0] = sums @ np.r_[1, step]
        after[:, 0, 0] = np.maximum(np.r_[1, step] @ sums @ np.r_[1, step], 0)
        inverse, undetermined = gauss_newton.inverse(self._equations(after, force))
        if not is_noise:
            return inverse + undetermined
        gradients = after[:, 0, 1:] / after[:, 0, 0].sum()
        # The step has taken up the more of a group's residual, the more that group bears on it.
        leverages = after[:, 1:, 1:] / after[:, 0, 0].sum() @ inverse
        kept = np.eye(len(step)) * (1 + 1e-3) - leverages
        shifts = np.linalg.solve(kept, gradients[..., None])[..., 0] @ inverse
        return np.asarray(shifts.T @ shifts + undetermined)


def _groups(modes: LowModes) -> Integer:
    """(mode,): a number under _MOST_GROUPS, which k and −k share."""
    numbers, is_paired = np.arange(modes.count), modes.indices[-1] == 0
    mirrored = modes.position(tuple(-index[is_paired] for index in modes.indices))
    numbers[is_paired] = np.minimum(numbers[is_paired], mirrored)
    return np.asarray(np.unique(numbers, return_inverse=True)[1] % _MOST_GROUPS)
