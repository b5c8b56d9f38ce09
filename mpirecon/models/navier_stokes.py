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
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.factors import Factor
from mpirecon.numerics.jit import Callee, Complex, Real, RealField2, RealField3
from mpirecon.numerics.simd import LANES, load, store
from mpirecon.numerics.transform import Product, Transform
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
        self._to_velocity = to_velocity = [*map(transform.factor, _velocity_factors(self.grid.k))]
        self._kx_ky = Factor(ky[:, 0] + 0j, transform.factor(kx).profile)
        stress_factors = [transform.factor(kx**2 - ky**2), self._kx_ky]
        self._advection = transform.product(to_velocity, _stresses, stress_factors)
        scaled = zip(to_velocity, self.grid.largest_k, strict=True)
        to_rates = [to._replace(phases=k * to.phases) for to, k in scaled]
        self._crossing_rates = transform.product(to_rates, _crossing_rates, [])

        (drop_mean,) = self.input_factors(self.grid.k, components=1)
        k_squared = self.grid.k_squared()
        self.force_weights = self.state_weights / np.where(k_squared == 0, 1, k_squared)
        self.state_weights = self.state_weights * drop_mean.real
        without_mean = [transform.factor(drop_mean)]
        self.state_outputs = {"state": without_mean, "velocity": to_velocity}
        self.force_outputs = {"force": to_velocity, "force_curl": without_mean}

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
        self._advection([state, state], out)

    def advect_by(self, carrier: Complex, state: Complex, t: float, out: Complex) -> None:
        """−curl (a·∇b) = kx² FT(ax by) − ky² FT(ay bx) + kx ky FT(ay by − ax bx).

        a is the carrier's velocity and b the state's. Unless a = b, this is not −a·∇(curl b).
        """
        self._mixed_advection([carrier, carrier, state, state], out)

    def crossing_rate(self, state: Complex, t: float) -> float:
        largest = np.zeros((1, 1, 2 * self.grid.shape[-1]), self.grid.precision.real)
        self._crossing_rates([state, state], state, largest)
        return self.grid.largest(float(largest.max()))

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
    def _mixed_advection(self) -> Product:
        kx, ky = self.grid.k
        factors = [*map(self.transform.factor, (kx**2, -(ky**2))), self._kx_ky]
        return self.transform.product(2 * self._to_velocity, _mixed_stresses, factors)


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
        return Footprint(spectral=4.5, products=((2, 2),))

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


@Callee
def _stresses(values: RealField2, length: int, given: RealField3, one: int, other: int) -> None:
    second = values.shape[1]
    for j in range(0, length, 2 * LANES):
        u, v = load(values, j, LANES), load(values, second + j, LANES)
        store(values, j, LANES, u * v)
        store(values, second + j, LANES, v * v - u * u)


@Callee
def _mixed_stresses(
    values: RealField2, length: int, given: RealField3, one: int, other: int
) -> None:
    for j in range(length):
        ax, ay, bx, by = values[0, j], values[1, j], values[2, j], values[3, j]
        values[0, j], values[1, j], values[2, j] = ax * by, ay * bx, ay * by - ax * bx


@Callee
def _crossing_rates(
    values: RealField2, length: int, given: RealField3, one: int, other: int
) -> None:
    """given[0, 0] = the largest |u| + |v| so far at each place in the rows. A NaN stays."""
    u, v, largest = values[0], values[1], given[0, 0]
    for j in range(length):
        rate = abs(u[j]) + abs(v[j])
        largest[j] = rate if rate > largest[j] or rate != rate else largest[j]
