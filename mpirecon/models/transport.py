"""Transport and diffusion of a tracer by a known flow, in 2D and 3D."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mpirecon.models.equation import Equation, EquationConfig
from mpirecon.models.theorems import Samples, Setting, ratio, transport_conditions
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.transform import Transform
from mpirecon.parts.registry import LINEAR_EQUATION
from mpirecon.parts.values import NonNegative


class Transport(Equation):
    """∂t φ = κ Δφ − decay φ − ∇·(v φ) + g."""

    velocity: Velocity

    def __init__(
        self, transform: Transform, diffusivity: float, decay: float, velocity: Velocity
    ) -> None:
        super().__init__(transform, diffusivity, decay)
        self.velocity = velocity
        self._flux_convergence = transform.flux_convergence()

    def advect(self, state: Complex, t: float, out: Complex) -> None:
        self._flux_convergence([state], out, self.velocity.rows(t))

    def crossing_rate(self, state: Complex, t: float) -> float:
        return self.velocity.crossing_rate(t)

    def without_diffusion(
        self, transform: Transform, low_pass: Callable[[Velocity], Velocity]
    ) -> Equation:
        return Transport(transform, 0, 0, low_pass(self.velocity))

    def theory(self, setting: Setting, samples: Samples) -> dict[str, Any]:
        speeds = setting.scale * np.array([self.velocity.speed(t) for t in samples.times])
        speed, rms_speed = float(speeds.max()), float(np.sqrt(np.mean(speeds**2)))
        conditions = transport_conditions(setting, speed, rms_speed)
        if self.velocity.solution:
            remark = "This takes the flow's first speed, so it cannot be shown to hold later."
            conditions = [each._replace(is_met=False, remark=remark) for each in conditions]
        return {"peclet": ratio(speed, setting.diffusivity), "conditions": conditions}


class TransportConfig(EquationConfig):
    """[model] for a tracer."""

    equation: str = "transport"
    diffusivity: NonNegative | None = None
    decay: NonNegative | None = None

    coefficient_keys = ("diffusivity", "decay")
    takes_velocity = True
    offers = frozenset({LINEAR_EQUATION})

    def build(self, transform: Transform, velocity: Velocity | None) -> Equation:
        assert velocity is not None
        return Transport(transform, *self.diffusivity_and_decay, velocity)
