"""The Sieve with its stages shrunk to nothing. It is ours, and no theorem covers it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from mpirecon.estimators.calibration.config import CalibratedConfig
from mpirecon.estimators.estimator import Columns, EstimatorInputs
from mpirecon.estimators.spectral import SpectralEstimator
from mpirecon.numerics.jit import Complex
from mpirecon.observing.observation import Observation
from mpirecon.parts.registry import OBSERVED_MODES

if TYPE_CHECKING:
    pass


class OnePassSieveConfig(CalibratedConfig):
    """[method] for the one-pass Sieve, which has no settings."""

    name: str = "one-pass-sieve"

    needs = frozenset({OBSERVED_MODES})
    needs_rate = True
    takes_force_guess = False

    def build_alone(self, inputs: EstimatorInputs) -> "OnePassSieve":
        return OnePassSieve(self, inputs)


class OnePassSieve(SpectralEstimator[OnePassSieveConfig]):
    """Sifts the force at every instant, and models only the unobserved modes q:

    l    = ∂t y − L y − P A(y + q)
    ∂t q = Q [L q + A(y + q) + F(l)]
    """

    def start(self, t: float, y: Complex) -> None:
        self.modes.overwrite(self.modes.zeros(), self.psi)

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        (q,), (q_rate,) = values, out
        self.tail.add_force(self.residual(t, self.observe(t), q, advection=q_rate), q_rate)
        self.modes.overwrite(self.modes.zeros(), q_rate)

    def observed_force(self, t: float, seen: Observation) -> Complex:
        return self.sift(t, seen, self.psi)

    def mismatch(self, y: Complex) -> Complex:
        return self.modes.zeros()  # its observed modes are the data

    def warnings(self, history: Columns) -> list[str]:
        return self.evidence(history).on_sifted_force("Raise time.end.")
