"""A force that has no modes beyond the observed ones."""

import numpy as np

from mpirecon.forces.tails.tail import Tail, TailConfig, TailFit
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.low_modes import LowModes, is_within
from mpirecon.parts.setup import Setup


class BandLimited(Tail):
    """F = 0."""

    def misfit_warning(self, share: float) -> str:
        return (
            f"The tail does not fit: none is given, but {share:.1%} of the force fills the last "
            "observed shell, so it seems to go on. Give a [tail], or observe more."
        )

    def _fit(self, l: Complex) -> TailFit:
        # A force that still fills the last observed shell is unlikely to end just there. The
        # median lets a few waves in that shell pass.
        modes = self.modes
        shell = ~is_within(modes.grid.box, modes.indices, modes.radius - 1)
        energies = (self._weights * np.abs(l) ** 2)[shell]
        return TailFit(float(np.sqrt(len(energies) * np.quantile(energies, 0.5, method="lower"))))


class BandLimitedConfig(TailConfig):
    """[tail] when nothing is said of it."""

    kind: str = "none"

    def build(self, key: str, setup: Setup, equation: Equation, basis: LowModes) -> Tail:
        return BandLimited(basis, equation.force_weights)
