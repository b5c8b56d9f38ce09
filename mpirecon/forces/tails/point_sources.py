"""A force made of a few Gaussians of known width, at unknown places."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mpirecon.errors import BadInput
from mpirecon.forces.tails.geometry import gaussian_envelope
from mpirecon.forces.tails.shapes import Products
from mpirecon.forces.tails.tail import RankedTailConfig, Tail, TailFit
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import WHOLE, Positive

MOST_SOURCES = 50
# l moves little from one call to the next, so a few evaluations keep up with it.
_TRACKING, _FINAL = 4, 200
# Calls between two searches from scratch. The pause doubles while they find nothing better.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 16, 512
# A relative misfit that no search could improve.
_EXACT = 1e-10
# Keeps the errors of two sources in one place finite.
_SINGULAR = 1e-13


class PointSources(Tail):
    """F(l) = Q Σ a_i G(x − c_i), with the a_i and c_i that fit l best. It is not linear.

    Its memory is the calls left until the next search, the last pause, and the sources.
    """

    is_linear = False

    def __init__(
        self, modes: LowModes, equation: Equation, rank: int | None, count: int, width: float
    ) -> None:
        from mpirecon.forces.tails.source_fit import SourceFit  # SciPy is slow to import

        super().__init__(modes, equation.force_weights, rank)
        grid, box = modes.grid, modes.grid.box
        self.memory = np.zeros(2 + count * (1 + grid.ndim))
        self._count = count
        self._products = Products(equation, count)
        self._k = [k.ravel() for k in grid.k]
        self._envelopes = [gaussian_envelope(k, width, box.sides[a]) for a, k in enumerate(self._k)]

        (as_input,) = equation.input_factors(modes.k, components=1)
        envelopes = [gaussian_envelope(k, width, box.sides[a]) for a, k in enumerate(modes.k)]
        self._observed_k = np.array(modes.k)
        self._observed_shape = np.prod(envelopes, axis=0) * as_input.real.ravel()
        self._roots = np.sqrt(self._weights[self._is_read])
        shape = self._observed_shape[self._is_read] * self._roots
        self._check_enough_data(shape)
        self._fitter = SourceFit(box, tuple(i[self._is_read] for i in modes.indices), shape)

    def add_force(self, l: Complex, out: Complex) -> None:
        self._follow(l, _TRACKING)
        self._add_fitted(l, out)

    def explain(self, l: Complex, out: Complex, is_final: bool = False) -> TailFit:
        if is_final:
            self.memory[0] = 0
        self._follow(l, _FINAL if is_final else _TRACKING)
        out[...] = 0
        rest = self._add_fitted(l, out)
        centers = self._sources[:, 1:] + self.modes.grid.box.origin
        errors, amplitudes = self._errors(rest), self._sources[:, 0].copy()
        return TailFit(self._norm(rest), amplitudes, centers, errors[:, 0], errors[:, 1:], rest)

    @property
    def _sources(self) -> Real:
        return self.memory[2:].reshape(self._count, -1)

    def _add_fitted(self, l: Complex, out: Complex) -> Complex:
        """Returns the part of l that the sources leave."""
        amplitudes, places = self._sources[:, 0].copy(), self._sources[:, 1:]
        axes = zip(self._envelopes, places.T, self._k, strict=True)
        factors = [np.asarray(e * np.exp(-1j * np.outer(c, k)), complex) for e, c, k in axes]
        self._products.set(slice(None), factors)
        self._products.add(amplitudes, out)
        rest = l - self._observed_shape * (amplitudes @ np.exp(-1j * (places @ self._observed_k)))
        self.modes.add(rest, out)
        return np.asarray(rest)

    def _errors(self, rest: Complex) -> Real:
        """(source, 1 + axis): the standard errors of the strengths and places, by linear theory."""
        amplitudes, places = self._sources[:, :1], self._sources[:, 1:]
        waves = (self._observed_shape * np.exp(-1j * (places @ self._observed_k)))[:, None]
        slopes = np.concatenate([waves, -1j * amplitudes[:, None] * waves * self._observed_k], 1)
        weights = np.repeat(np.sqrt(self._weights * self._is_read), 2)
        rows = slopes.reshape(self._sources.size, -1).view(np.float64) * weights
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        rows = rows / np.where(norms > 0, norms, 1)
        inverse = np.linalg.solve(rows @ rows.T + _SINGULAR * np.eye(len(rows)), rows * weights)
        errors = self._standard_errors(inverse / np.where(norms > 0, norms, 1), rest)
        errors = np.where(norms[:, 0] > 0, errors, np.inf).reshape(self._sources.shape)
        # A source of no strength may be anywhere in the box.
        return np.minimum(errors, [np.inf, *self.modes.grid.box.sides])

    def _follow(self, l: Complex, evaluations: int) -> None:
        # On one rank, since a search could turn round-off into a different answer.
        comm = self.modes.grid.comm
        if comm.rank == 0:
            data = l[self._is_read] * self._roots
            size = np.linalg.norm(data)
            if 0 < size < np.inf:
                found = self._best(data / size, evaluations)
                self._sources[:, 0] = size * found[:, 0]
                self._sources[:, 1:] = found[:, 1:] % self.modes.grid.box.sides
            else:
                self._sources[:, 0] = 0
        comm.Bcast(self.memory)

    def _best(self, data: Complex, evaluations: int) -> Real:
        fitter, (left, pause) = self._fitter, self.memory[:2]
        if pause == 0:
            self.memory[:2] = _SHORTEST_PAUSE
            return fitter.search(data, self._count)
        tracked = fitter.refine(data, self._sources, evaluations)
        self.memory[0] = left - 1
        exact = self.modes.grid.precision.tolerance(_EXACT)
        if left > 0 or (misfit := fitter.misfit(data, tracked)) < exact:
            return tracked
        fresh = fitter.search(data, self._count)
        is_better = fitter.misfit(data, fresh) < 0.99 * misfit
        self.memory[:2] = _SHORTEST_PAUSE if is_better else min(2 * pause, _LONGEST_PAUSE)
        return fitter.in_order_of(tracked, fresh) if is_better else tracked

    def _check_enough_data(self, shape: Real) -> None:
        is_seen = shape > 1e-12 * shape.max()
        numbers = int(np.where(self.modes.indices[-1][self._is_read] == 0, 1, 2) @ is_seen)
        most = numbers // (1 + self.modes.grid.ndim) - 1  # a search tries one more
        if self._count > most:
            raise BadInput(
                f"tail.count = {self._count} sources cannot be placed from the {numbers} numbers "
                f"that the modes up to {self.rank} show of them. Lower it to {max(most, 0)}, "
                "observe more modes, or check tail.width."
            )


class PointSourcesConfig(RankedTailConfig):
    """[tail] for sources at unknown places."""

    kind: str = "point-sources"
    count: Annotated[int, Field(ge=1, le=MOST_SOURCES), WHOLE] = Field(
        description="Add it: the number of sources."
    )
    width: Positive = Field(description="Add it: the standard deviation of each source.")

    def build(self, key: str, setup: Setup, equation: Equation, basis: LowModes) -> Tail:
        return PointSources(basis, equation, self.rank, self.count, self.width)
