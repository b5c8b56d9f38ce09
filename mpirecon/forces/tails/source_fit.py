"""Fitting a few sources of one shape, at unknown places, to some Fourier coefficients."""

import numpy as np
from scipy.optimize import leastsq, linear_sum_assignment

from mpirecon.numerics.box import Box
from mpirecon.numerics.jit import Complex, Integer, Real

# Points for each shortest wavelength on the grid where a search looks for the next source.
_SEARCH_POINTS = 6
# Data that fit badly are often matched best by two huge, opposite sources in one place, whose
# small scales are wild. So strengths carry a penalty, which vanishes with the misfit.
_PENALTY = 0.1


class SourceFit:
    """data ≈ shape × Σ a_i exp(−i k·c_i). A set of sources is an array with rows (a_i, c_i)."""

    def __init__(self, box: Box, indices: tuple[Integer, ...], shape: Real) -> None:
        self._sides = np.array(box.sides)
        self._indices = indices
        self._k = np.array([box.wavenumber(axis, index) for axis, index in enumerate(indices)])
        self._shape = shape
        self._size = float(np.linalg.norm(shape))
        self._points = tuple(max(2, _SEARCH_POINTS * int(np.abs(i).max())) for i in indices)

    def misfit(self, data: Complex, sources: Real) -> float:
        """The norm of what these sources leave of the data."""
        return float(np.linalg.norm(data - sources[:, 0] @ self._waves(sources)))

    def refine(self, data: Complex, sources: Real, evaluations: int) -> Real:
        """Levenberg–Marquardt from these places. `data` must have norm 1."""
        sources = self._with_best_strengths(data, sources)
        count, width = sources.shape
        penalty = _PENALTY * self.misfit(data, sources) * self._size
        slopes = np.zeros((count, width, 2 * len(data) + count))
        slopes[range(count), 0, range(-count, 0)] = penalty

        def residual(flat: Real) -> Real:
            trial = flat.reshape(count, width)
            misfit = trial[:, 0] @ self._waves(trial) - data
            return np.concatenate([misfit.view(np.float64), penalty * trial[:, 0]])

        def jacobian(flat: Real) -> Real:
            trial = flat.reshape(count, width)
            waves = self._waves(trial)
            by_place = (-1j * trial[:, :1] * waves)[:, None] * self._k
            slopes[:, 0, :-count] = waves.view(np.float64)
            slopes[:, 1:, :-count] = by_place.view(np.float64)
            return slopes.reshape(count * width, -1)

        # Fixed scales, since MINPACK's own would let a source of no strength leap anywhere.
        scales = np.tile([self._size, *[np.abs(self._k).max()] * (width - 1)], count)
        options = {"ftol": 1e-12, "xtol": 1e-12, "maxfev": evaluations, "diag": scales}
        found = leastsq(residual, sources.ravel(), (), jacobian, True, True, **options)[0]
        return np.asarray(found).reshape(count, width)

    def search(self, data: Complex, count: int) -> Real:
        """With no first guess: add one source at a time, where the most is left to explain."""
        sources: Real = np.empty((0, 1 + len(self._sides)))
        for _ in range(count + 1):
            sources = self.refine(data, np.vstack([sources, self._peak(data, sources)]), 20)
        # One too many, so that a source which stood in for two close ones can give way.
        fewer = (np.delete(sources, i, axis=0) for i in range(count + 1))
        best = min(fewer, key=lambda s: self.misfit(data, self._with_best_strengths(data, s)))
        return self.refine(data, best, 60)

    def in_order_of(self, old: Real, new: Real) -> Real:
        """`new`, with each source in the row of the old one nearest to it."""
        gaps = (old[:, None, 1:] - new[None, :, 1:] + self._sides / 2) % self._sides
        return np.asarray(new[linear_sum_assignment(((gaps - self._sides / 2) ** 2).sum(-1))[1]])

    def _waves(self, sources: Real) -> Complex:
        return np.asarray(self._shape * np.exp(-1j * (sources[:, 1:] @ self._k)))

    def _with_best_strengths(self, data: Complex, sources: Real) -> Real:
        waves = self._waves(sources).view(np.float64)
        gram = waves @ waves.T + 1e-13 * self._size**2 * np.eye(len(waves))
        return np.column_stack(
            [np.linalg.solve(gram, waves @ data.view(np.float64)), sources[:, 1:]]
        )

    def _peak(self, data: Complex, sources: Real) -> Real:
        spectrum = np.zeros(self._points, np.complex128)
        spectrum[self._indices] = self._shape * (data - sources[:, 0] @ self._waves(sources))
        likeness = np.abs(np.fft.ifftn(spectrum).real)
        place = np.array(np.unravel_index(likeness.argmax(), self._points))
        return np.array([0, *(place * self._sides / self._points)])
