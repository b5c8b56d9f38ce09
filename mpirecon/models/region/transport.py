"""Transport in a region with open sides."""

from collections.abc import Callable

from mpirecon.models.region.velocity import RegionVelocity
from mpirecon.models.transport import Transport
from mpirecon.numerics.jit import Complex, Integer, Real
from mpirecon.numerics.kernels import multiply_by_rows
from mpirecon.numerics.transform import ONE, Transform

# The fields that a transform must have room for.
FIELDS = 3


class OpenTransport(Transport):
    """∂t φ = κ Δφ − decay φ − ∇·(v φ) − σ φ + g, where σ(x) absorbs in the margin alone.

    What leaves the region dies in the margin, before the periodic box can bring it back.
    """

    def __init__(
        self,
        transform: Transform,
        diffusivity: float,
        decay: float,
        velocity: RegionVelocity,
        offset: Callable[[float], complex] | None = None,
    ) -> None:
        """`offset` gives u + iv, a uniform horizontal wind that is added at each time."""
        super().__init__(transform, diffusivity, decay, velocity)
        self._offset = offset
        self._absorption = velocity.absorption
        self._factors = [*(-1j * k for k in self.grid.k), -ONE]
        self._absorbed = self.grid.spectral() if self.grid.ndim == 3 else None

    def advect(self, state: Complex, t: float, out: Complex) -> None:
        if self._absorbed is None:
            self._multiply(state, [*self.velocity.rows(t), self._absorption], self._factors, out)
        else:  # the three fluxes fill a 3D transform
            super().advect(state, t, out)
            self._multiply(state, [self._absorption], [ONE], self._absorbed)
            out -= self._absorbed
        if self._offset is not None:
            offset, (kx, ky) = self._offset(t), self.grid.k[:2]
            out -= (1j * offset.real * kx + 1j * offset.imag * ky) * state

    def _multiply(
        self, state: Complex, fields: list[Real], factors: list[Complex], out: Complex
    ) -> None:
        """out = Σ factors[i] × the modes of fields[i] × state."""

        def products(tracer: Real, results: Real, rows: Integer) -> None:
            for number, field in enumerate(fields):
                multiply_by_rows(tracer[0], field, rows, results[number])

        self.transform.product([(state, ONE)], products, factors, out)
