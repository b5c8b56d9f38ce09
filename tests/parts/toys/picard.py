"""A toy estimator: a fixed-point iteration over whole runs, for a steady force."""

from mpirecon.estimators.estimator import EstimatorConfig
from mpirecon.estimators.registry import ESTIMATORS
from mpirecon.estimators.spectral import SpectralEstimator
from mpirecon.parts.registry import OBSERVED_MODES
from mpirecon.parts.values import Positive


class Picard(SpectralEstimator):
    """Runs the model with l + F(l) and y in place of Pψ, reads a new l off the end, and repeats."""

    def __init__(self, config, inputs):
        super().__init__(config, inputs)
        self._l = self.modes.zeros()

    def rates(self, t, values, out):
        with self.modes.replaced(self.observe(t).y, values[0]):
            self.equation.advect(values[0], t, out[0])
        self.tail.add_force(self._l, out[0])

    def observed_force(self, t, seen):
        return self.sift(t, seen, self.psi)

    def end_phase(self, position, record):
        end = self.clock.end
        l = self.observed_force(end, self.observe(end))
        if self.norm(l - self._l) > self.config.tolerance * self.norm(l):
            self.phase_count = position.stage + 2
        self._l[:] = l

    def start_over(self):
        self.psi[...] = 0

    @property
    def vectors(self):
        return {**super().vectors, "l": self._l}


@ESTIMATORS.register
class PicardConfig(EstimatorConfig):
    name: str = "picard"
    tolerance: Positive = 1e-9

    needs = frozenset({OBSERVED_MODES})
    needs_rate = True

    def build(self, inputs):
        return Picard(self, inputs)
