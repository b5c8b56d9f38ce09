"""What a method may ask of a tail."""

from mpirecon.jit import Complex, Real
from mpirecon.spectral.observed import ObservedModes


class Tail:
    """F = 0, for a force that is band-limited. Other tails override `add_force`."""

    def __init__(self, modes: ObservedModes) -> None:
        self.modes = modes
        self.warnings: list[str] = []

    def add_force(self, l: Complex, out: Complex) -> None:
        """out += l + F(l), for a vector l of observed modes and a spectral array `out`."""
        self.modes.add(l, out)

    def complete(self, l: Complex, out: Complex) -> None:
        """out = l + F(l)."""
        out[...] = 0
        self.add_force(l, out)

    def amplitudes(self, l: Complex) -> Real | None:
        """The strengths of the force's parts, if it has parts."""
        return None
