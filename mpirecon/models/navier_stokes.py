"""The 2D Navier–Stokes equations, for the vorticity ω = ∂x v − ∂y u.

A periodic vorticity has no mean, so its slot at k = 0 holds the mean velocity, as U + iV, and
the same slot of the force's curl holds the mean force. Drag, feedback and observation then treat
the mean flow as one more mode.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.models.equation import Equation, EquationConfig
from mpirecon.models.theorems import Samples, Setting, navier_stokes_conditions, ratio
from mpirecon.models.velocity import Velocity, largest_crossing_rate
from mpirecon.numerics.jit import Complex, Real, Real3, Start1, kernel
from mpirecon.numerics.transform import Transform
from mpirecon.parts.section import Footprint
from mpirecon.parts.values import NonNegative

if TYPE_CHECKING:
    from mpirecon.config.case import Case


class NavierStokes(Equation):
    """∂t ω = ν Δω − drag ω − u·∇ω + curl f."""

    is_self_advecting = True

    def __init__(self, transform: Transform, viscosity: float, drag: float) -> None:
        super().__init__(transform, viscosity, drag)
        kx, ky = self.grid.k
        self._to_u, self._to_v = _velocity_factors(self.grid.k)
        self._stress_factors = [kx**2 - ky**2 + 0j, kx * ky + 0j]

        (drop_mean,) = self.input_factors(self.grid.k, components=1)
        k_squared = self.grid.k_squared()
        self.force_weights = self.state_weights / np.where(k_squared == 0, 1, k_squared)
        self.state_weights = self.state_weights * drop_mean.real
        self.state_outputs = {"state": [drop_mean], "velocity": [self._to_u, self._to_v]}
        self.force_outputs = {"force": [self._to_u, self._to_v], "force_curl": [drop_mean]}

    @staticmethod
    def input_factors(k: Sequence[Real], components: int) -> Sequence[Complex]:
        """A scalar is a curl already, and says nothing of the mean. Of a vector, take the curl."""
        kx, ky = k
        is_mean = (kx == 0) & (ky == 0)
        if components == 1:
            return [np.where(is_mean, 0j, 1)]
        return [np.where(is_mean, 1, -1j * ky), np.where(is_mean, 1j, 1j * kx)]

    @staticmethod
    def observable(k: Sequence[Real]) -> tuple[str, Sequence[Complex]]:
        return "velocity", _velocity_factors(k)

    def advect(self, state: Complex, t: float, out: Complex) -> None:
        """A = (kx² − ky²) FT(u v) + kx ky FT(v² − u²), in four transforms."""
        velocity = [(state, self._to_u), (state, self._to_v)]
        self.transform.product(velocity, _stresses, self._stress_factors, out)

    def advect_by(self, carrier: Complex, state: Complex, t: float, out: Complex) -> None:
        """−curl (a·∇b) = kx² FT(ax by) − ky² FT(ay bx) + kx ky FT(ay by − ax bx).

        a is the carrier's velocity and b the state's. Unless a = b, this is not −a·∇(curl b).
        """
        velocities = [(field, to) for field in (carrier, state) for to in (self._to_u, self._to_v)]
        self.transform.product(velocities, _mixed_stresses, self._mixed_factors, out)

    def crossing_rate(self, state: Complex, t: float) -> float:
        largest_k = np.array(self.grid.largest_k)
        return self.transform.maximum(
            [(state, self._to_u), (state, self._to_v)],
            lambda velocity: largest_crossing_rate(velocity, largest_k),
        )

    def without_diffusion(
        self, transform: Transform, low_pass: Callable[[Velocity], Velocity]
    ) -> Equation:
        return NavierStokes(transform, 0, 0)

    def theory(self, setting: Setting, samples: Samples) -> dict[str, Any]:
        def norm(field: Complex, alpha: int) -> float:
            return 2 * np.pi * setting.scale * self.grid.norm(field, self.sobolev_weights(alpha))

        force, gradient = (max(norm(g, alpha) for g in samples.forces) for alpha in (0, 1))
        shape, first = gradient / (force or 1), norm(samples.first_state, 1)
        conditions = navier_stokes_conditions(setting, force, shape, first)
        return {"grashof": ratio(force, setting.diffusivity**2), "conditions": conditions}

    def note_on_observing(self, variable: str, components: int) -> str | None:
        note = "is read as the vorticity, and the mean velocity, which it cannot show, as zero."
        return f"{variable!r} {note}" if components == 1 else None

    @cached_property
    def _mixed_factors(self) -> list[Complex]:
        kx, ky = self.grid.k
        return [kx**2 + 0j, -(ky**2) + 0j, self._stress_factors[1]]


class NavierStokesConfig(EquationConfig):
    """[model] for a 2D flow."""

    equation: str = "navier-stokes"
    viscosity: NonNegative | None = None
    drag: NonNegative | None = None

    coefficient_keys = ("viscosity", "drag")
    most_components = 2
    observed_field = "the vorticity, or a velocity in the plane"

    def check(self, key: str, case: "Case") -> None:
        super().check(key, case)
        if case.ndim != 2:
            raise BadInput("navier-stokes is solved in 2D only. Give model.grid two sizes.")

    @property
    def advection_cost(self) -> Footprint:
        return Footprint(spectral=12, products=((2, 2),))

    def build(self, transform: Transform, velocity: Velocity | None) -> Equation:
        return NavierStokes(transform, *self.diffusivity_and_decay)


def _velocity_factors(k: Sequence[Real]) -> list[Complex]:
    """u = ∂y Ψ and v = −∂x Ψ, with Ψ = ω / |k|².

    An inverse transform keeps only the real part of the mean: U from U + iV, V from −i (U + iV).
    """
    kx, ky = k
    is_mean = (kx == 0) & (ky == 0)
    k_squared = np.where(is_mean, 1, kx**2 + ky**2)
    return [np.where(is_mean, 1, 1j * ky / k_squared), np.where(is_mean, -1j, -1j * kx / k_squared)]


@kernel
def _stresses(velocity: Real3, out: Real3, rows: Start1) -> None:
    for i in range(velocity.shape[1]):
        for j in range(velocity.shape[2]):
            u, v = velocity[0, i, j], velocity[1, i, j]
            out[0, i, j] = u * v
            out[1, i, j] = v * v - u * u


@kernel
def _mixed_stresses(velocities: Real3, out: Real3, rows: Start1) -> None:
    for i in range(velocities.shape[1]):
        for j in range(velocities.shape[2]):
            ax, ay = velocities[0, i, j], velocities[1, i, j]
            bx, by = velocities[2, i, j], velocities[3, i, j]
            out[0, i, j] = ax * by
            out[1, i, j] = ay * bx
            out[2, i, j] = ay * by - ax * bx
