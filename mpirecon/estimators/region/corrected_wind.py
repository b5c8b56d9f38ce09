"""The fit's model of a region whose wind is known only to within velocity.error."""

from functools import cached_property
from typing import Any, NamedTuple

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
_MOVED, _LAST_REVISION = 0.25, 4
_SURPRISING = 2.0
# This share of velocity.error stays in a plume's speed, whatever the data show. An offset is the
# same all along a plume, and the wind is not. In one image, a change in time can stand for that.
_UNSEEN_IN_IMAGES, _UNSEEN_BY_SENSORS = 0.5, 0.75


class _Found(NamedTuple):
    theta: Real
    values: Real  # of the fit's own unknowns, when θ was sought
    speeds: Real  # (source,), of the plumes
    surprise: float


class CorrectedWindModel(RegionModel):
    """Each source's plume has its own corrections θ, which `WindErrors` describes.

    Puffs find θ, at a small share of the cost of a pass. The passes then solve the equation with
    that θ. What the data leave open of θ is a nuisance, with the puffs' derivatives, and so it
    enters the errors of the rates.
    """

    sources_apart = True
    _found: _Found | None = None
    _remainder: Nuisance | None = None

    @cached_property
    def errors(self) -> WindErrors:
        """What θ means, and its prior."""
        return WindErrors(self.region)

    def prepare(self) -> bool:
        if self._found:
            return False
        self._search(self.unknowns.guess, BLURS)
        return True

    def revise(self, solution: Solution, number: int) -> bool:
        assert self._found
        moves = np.abs(solution.values - self._found.values) / self.unknowns.reach
        is_due = moves.max() > _MOVED or (len(self.knots) > 1 and number == 0)
        if is_due and number <= _LAST_REVISION:
            self._search(solution.values, BLURS[-2:])
        return bool(is_due and number <= _LAST_REVISION)

    def nuisance(self, values: Real, misfit: Real, jacobian: Real, weights: Real) -> Nuisance:
        assert self._found
        theta, at = self._found[:2]
        own = self._remainder or self._searcher(at).nuisance(self._puffs(at, 0.0), theta)
        self._remainder = own
        if (other := super().nuisance(values, misfit, jacobian, weights)) is None:
            return own
        return Nuisance(
            sparse.hstack([other.columns, own.columns], "csr"),
            sparse.block_diag([other.precision, own.precision], "csr"),
            np.r_[np.zeros(other.columns.shape[1]), own.mean],
        )

    def arrays(self) -> dict[str, ArrayLike]:
        found = self._found._asdict() if self._found else {}
        return {f"wind/{name}": value for name, value in found.items()}

    def restore(self, arrays: Arrays) -> None:
        if "wind/theta" in arrays:
            theta, values, speeds, surprise = (arrays[f"wind/{name}"] for name in _Found._fields)
            self._found = _Found(theta, values, speeds, float(surprise))

    def summary(self, solution: Solution) -> dict[str, Any]:
        theta = self._final_theta(solution)
        correction = {
            "offset_rms": self._offset_rms(theta).tolist(),
            "diffusivity_factor": self.errors.diffusivity_factors(theta).tolist(),
        }
        return super().summary(solution) | {"wind_correction": correction}

    def datasets(self, solution: Solution, times: Real) -> dict[str, Variable]:
        rows = np.array([*map(self.errors.in_time(self._final_theta(solution)), times.tolist())])
        names = ("wind_offset_x", "wind_offset_y", "plume_loss")
        own = {name: Variable(("time", "pattern"), rows[:, i]) for i, name in enumerate(names)}
        return super().datasets(solution, times) | own

    def warnings(self, solution: Solution) -> list[str]:
        assert self._found
        sizes, surprise = self._offset_rms(self._final_theta(solution)), self._found.surprise
        doubt = (
            f"The plumes need corrections {surprise:.1f} times larger than velocity.error makes "
            f"likely, the largest for {self.names[int(sizes.argmax())]}. The errors have been "
            "raised to match. Check the wind's level and time, and the sources' places and widths; "
            "or raise velocity.error."
        )
        return super().warnings(solution) + [doubt] * (surprise > _SURPRISING)

    def widened(self, solution: Solution) -> Solution:
        """With the error of each plume's speed that offsets cannot find, and so of its rate."""
        assert self._found
        unseen = _UNSEEN_BY_SENSORS if self.readings.image_numbers is None else _UNSEEN_IN_IMAGES
        rates, part = (
            self.unknowns.named(solution.values)["strengths"],
            self.unknowns.slices["strengths"],
        )
        errors = (rates * unseen * self.errors.error / self._found.speeds).ravel()
        is_same_source = np.tile(np.eye(len(self.names)), (len(rates),) * 2)
        covariance = solution.covariance.copy()
        covariance[part, part] += np.outer(errors, errors) * is_same_source
        return solution._replace(covariance=covariance * max(1.0, self._found.surprise) ** 2)

    def _new_transport(self, values: Named, source: int | None) -> OpenTransport:
        if self._found is None or source is None:
            return super()._new_transport(values, source)
        diffusivity, decay, factor = self.coefficients(values)
        diffusivity *= float(self.errors.diffusivity_factors(self._found.theta)[source])
        corrections = self.errors.in_time(self._found.theta)
        return self._transport.changed(diffusivity, decay, factor, (corrections, source))

    def _search(self, values: Real, blurs: tuple[float, ...]) -> None:
        def search() -> _Found:
            theta = self._found.theta if self._found else np.zeros(self.errors.size)
            searcher = self._searcher(values)
            for blur in blurs:
                theta = searcher.improved(puffs := self._puffs(values, blur), theta)
            return _Found(
                theta, values, searcher.prior.speeds(theta), searcher.surprise(puffs, theta)
            )

        self._found, self._remainder = on_root(self._transport.grid.comm, search), None

    def _searcher(self, values: Real) -> WindSearch:
        return WindSearch(
            self.errors, self.background_model, self.readings, self._puffs(values, 0.25)
        )

    def _puffs(self, values: Real, blur: float) -> Puffs:
        named = self.unknowns.named(values)
        blobs, probes = blobs_of(self.sources(named)), probes_of(self.readings, self.region)
        puffs = Puffs(blobs, probes, self.region, self.coefficients(named), self.errors, blur)
        if len(self.knots) > 1 and named["strengths"].any():
            for source, rates in enumerate(np.maximum(named["strengths"], 0).T):
                own = puffs.sources == source
                puffs.masses[own] *= np.interp(puffs.released[own], self.knots.times, rates)
        return puffs

    def _final_theta(self, solution: Solution) -> Real:
        assert self._found
        return np.asarray(self._found.theta + solution.nuisance[-self.errors.size :])

    def _offset_rms(self, theta: Real) -> Real:
        """(source,), of one component."""
        return np.asarray(np.sqrt(np.mean(np.abs(self.errors.offsets(theta)) ** 2, axis=1) / 2))
