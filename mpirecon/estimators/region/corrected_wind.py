"""The fit's model of a region whose wind is known only to within velocity.error."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mpirecon.estimators.coefficients import Named
from mpirecon.estimators.fit.model import Nuisance
from mpirecon.estimators.fit.solution import Solution
from mpirecon.estimators.region.model import RegionModel
from mpirecon.estimators.region.puffs import Puffs, blobs_of, probes_of
from mpirecon.estimators.region.wind_prior import WindErrors
from mpirecon.estimators.region.wind_search import BLURS, WindSearch
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.layout import Variable
from mpirecon.models.region.transport import OpenTransport
from mpirecon.numerics.jit import Real
from mpirecon.parallel import on_root

# The search is repeated when some unknown has moved by this share of its reach, up to this pass.
_MOVED, _LAST_REVISION = 0.25, 6
# Offsets whose rms is this many times velocity.error contradict it.
_SURPRISING = 2.5


class CorrectedWindModel(RegionModel):
    """Each source's plume has its own corrections θ, which `WindErrors` describes.

    Puffs find θ, at a small share of the cost of a pass. The passes then solve the equation with
    that θ. What the data leave open of θ is a nuisance, with the puffs' derivatives, and so it
    enters the errors of the rates.
    """

    sources_apart = True
    _theta: Real | None = None
    _searched_at: Real  # the values of the other unknowns
    _remainder: Nuisance | None = None

    @cached_property
    def errors(self) -> WindErrors:
        """What θ means, and its prior."""
        return WindErrors(self.region)

    def prepare(self) -> bool:
        if self._theta is not None:
            return False
        self._search(self.unknowns.guess, BLURS)
        return True

    def revise(self, solution: Solution, number: int) -> bool:
        moves = np.abs(solution.values - self._searched_at) / self.unknowns.reach
        is_due = moves.max() > _MOVED or (len(self.knots) > 1 and number == 0)
        if is_due and number <= _LAST_REVISION:
            self._search(solution.values, BLURS[-2:])
        return bool(is_due and number <= _LAST_REVISION)

    def nuisance(self, values: Real, misfit: Real, jacobian: Real, weights: Real) -> Nuisance:
        assert self._theta is not None
        own = self._remainder or self._searcher().nuisance(self._puffs(0.0), self._theta)
        self._remainder = own
        if (other := super().nuisance(values, misfit, jacobian, weights)) is None:
            return own
        return Nuisance(
            sparse.hstack([other.columns, own.columns], "csr"),
            sparse.block_diag([other.precision, own.precision], "csr"),
            np.r_[np.zeros(other.columns.shape[1]), own.mean],
        )

    def arrays(self) -> dict[str, ArrayLike]:
        if self._theta is None:
            return {}
        return {"wind/theta": self._theta, "wind/searched_at": self._searched_at}

    def restore(self, arrays: Arrays) -> None:
        if "wind/theta" in arrays:
            self._theta, self._searched_at = arrays["wind/theta"], arrays["wind/searched_at"]

    def summary(self, solution: Solution) -> dict[str, Any]:
        theta = self._final_theta(solution)
        correction = {
            "offset_rms": self._offset_rms(theta).tolist(),
            "diffusivity_factor": self.errors.diffusivity_factors(theta).tolist(),
        }
        return super().summary(solution) | {"wind_correction": correction}

    def datasets(self, solution: Solution, times: Real) -> dict[str, Variable]:
        theta, sources = self._final_theta(solution), np.arange(len(self.names))
        offsets = self.errors.offsets_at(theta, sources, times[:, None])
        return super().datasets(solution, times) | {
            "wind_offset_x": Variable(("time", "pattern"), offsets.real),
            "wind_offset_y": Variable(("time", "pattern"), offsets.imag),
        }

    def warnings(self, solution: Solution) -> list[str]:
        sizes = self._offset_rms(self._final_theta(solution))
        surprise = (
            f"The plume of {self.names[int(sizes.argmax())]} needs a wind that is off by "
            f"{sizes.max():.2g} m/s, and velocity.error is {self.errors.error:g}. Check the wind's "
            "level and time, and that no source is missing nearby; or raise velocity.error."
        )
        is_surprising = bool(sizes.max() > _SURPRISING * self.errors.error)
        return super().warnings(solution) + [surprise] * is_surprising

    def _new_transport(self, values: Named, source: int | None) -> OpenTransport:
        if self._theta is None or source is None:
            return super()._new_transport(values, source)
        diffusivity, decay, factor = self.coefficients(values)
        diffusivity *= float(self.errors.diffusivity_factors(self._theta)[source])
        offsets = self.errors.offsets_in_time(self._theta)
        return self._transport.changed(diffusivity, decay, factor, (offsets, source))

    def _search(self, values: Real, blurs: tuple[float, ...]) -> None:
        def search() -> Real:
            theta = np.zeros(self.errors.size) if self._theta is None else self._theta
            searcher = self._searcher()
            for blur in blurs:
                theta = searcher.improved(self._puffs(blur), theta)
            return theta

        self._searched_at, self._remainder = values, None
        self._theta = on_root(self._transport.grid.comm, search)

    def _searcher(self) -> WindSearch:
        return WindSearch(self.errors, self.background_model, self.readings, self._puffs(0.25))

    def _puffs(self, blur: float) -> Puffs:
        named = self.unknowns.named(self._searched_at)
        blobs, probes = blobs_of(self.sources(named)), probes_of(self.readings, self.region)
        puffs = Puffs(blobs, probes, self.region, self.coefficients(named), self.errors, blur)
        if len(self.knots) > 1 and named["strengths"].any():
            for source, rates in enumerate(np.maximum(named["strengths"], 0).T):
                own = puffs.sources == source
                puffs.masses[own] *= np.interp(puffs.released[own], self.knots.times, rates)
        return puffs

    def _final_theta(self, solution: Solution) -> Real:
        return np.asarray(self._theta + solution.nuisance[-self.errors.size :])

    def _offset_rms(self, theta: Real) -> Real:
        """(source,), of one component."""
        return np.asarray(np.sqrt(np.mean(np.abs(self.errors.offsets(theta)) ** 2, axis=1) / 2))
