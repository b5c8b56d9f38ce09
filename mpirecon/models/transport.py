"""Transport and diffusion of a tracer by a known flow, in 2D and 3D."""

from mpirecon.models.equation import Equation
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.jit import Complex, Integer, Real
from mpirecon.numerics.kernels import multiply_by_rows
from mpirecon.numerics.transform import ONE, Transform


class Transport(Equation):
    """∂t φ = κ Δφ − decay φ − ∇·(v φ) + g."""

    def __init__(
        self, transform: Transform, diffusivity: float, decay: float, velocity: Velocity
    ) -> None:
        super().__init__(transform, diffusivity, decay)
        self.velocity = velocity

    def advect(self, state: Complex, t: float, out: Complex) -> None:
        velocity = list(self.velocity.rows(t))

        def flux(tracer: Real, fluxes: Real, rows: Integer) -> None:
            for axis, component in enumerate(velocity):
                multiply_by_rows(tracer[0], component, rows, fluxes[axis])

        self.transform.convergence([(state, ONE)], flux, out)

    def crossing_rate(self, state: Complex, t: float) -> float:
        return self.velocity.crossing_rate(t)
