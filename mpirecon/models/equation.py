"""What estimators and runs may ask of an equation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.models.theorems import Samples, Setting
from mpirecon.models.velocity import Velocity
from mpirecon.numerics.box import Box
from mpirecon.numerics.factors import AnyFactor
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import magnitude
from mpirecon.numerics.precision import PRECISIONS, Precision
from mpirecon.numerics.stepping import Propagator
from mpirecon.numerics.transform import ONE, Transform
from mpirecon.parts.attachments import Attachments
from mpirecon.parts.registry import Part
from mpirecon.parts.section import Folders, Footprint, check_per_axis
from mpirecon.parts.values import NAME, PER_AXIS, Positive, Size

if TYPE_CHECKING:
    from mpirecon.config.case import Case
    from mpirecon.forces.pattern import Pattern
    from mpirecon.forces.tails.shapes import Shape
    from mpirecon.parts.setup import Setup


class FileFrame(NamedTuple):
    """How a result shows fields that fill only a part of the box.

    window: the part of the grid that is written.
    maps: by name, further coordinates as functions of x and y.
    attributes: by dataset, its CF attributes.
    """

    window: tuple[slice, ...]
    maps: Mapping[str, Callable[[Real, Real], Real]]
    attributes: Mapping[str, Mapping[str, str]]


class Equation(ABC):
    """∂t φ = L φ + A(φ) + g, where L = diffusivity Δ − decay, and φ and g are spectral arrays."""

    # Whether φ takes part in its own transport, so that A is quadratic.
    is_self_advecting = False
    velocity: Velocity | None = None  # the known flow, if one carries φ
    # The share of the stability limit that a chosen step takes. A flow may speed up.
    step_share = 0.5

    def __init__(self, transform: Transform, diffusivity: float, decay: float) -> None:
        self.transform = transform
        self.grid = transform.grid
        self._diffusivity, self._decay = diffusivity, decay
        self.propagator = Propagator(self.linear_at(self.grid.k))

        # Weights for `grid.norm` that give the rms of the state and the force as users see them.
        self.state_weights: Real = self.grid.parseval_weights()
        self.force_weights: Real = self.state_weights
        # Factors that turn φ and g into each dataset of a result, component by component.
        self.state_outputs: dict[str, Sequence[AnyFactor]] = {"state": [ONE]}
        self.force_outputs: dict[str, Sequence[AnyFactor]] = {"force": [ONE]}

    def linear_at(self, k: Sequence[Real]) -> Real:
        """L = −diffusivity |k|² − decay at these wavevectors, given as one array an axis."""
        return np.asarray(-self._diffusivity * sum(each**2 for each in k) - self._decay)

    @cached_property
    def linear(self) -> Real:
        """L for each mode of a spectral array."""
        return self.linear_at(self.grid.k)

    def sobolev_weights(self, alpha: float) -> Real:
        """For the paper's norms ‖g‖²_α = Σ |k|^{2α} |g_k|². Its fields have no mean."""
        size = magnitude(self.grid.box, self.grid.indices)
        powers = np.where(size == 0, 1, size) ** (2 * alpha)
        return self.force_weights * np.where(size == 0, 0, powers)

    @staticmethod
    def input_factors(k: Sequence[Real], components: int) -> Sequence[Complex]:
        """Factors that turn a user's field, with this many components, into φ or g."""
        return [ONE]

    @staticmethod
    def observable(k: Sequence[Real]) -> tuple[str, Sequence[Complex]]:
        """The name and factors of a user's field from which all of φ can be had again."""
        return "state", [ONE]

    def analyse(self, components: Real, out: Complex) -> None:
        """Turn a user's physical field into φ or g."""
        factors = self.input_factors(self.grid.k, len(components))
        self.transform.to_spectral(components, out, factors)

    @abstractmethod
    def advect(self, state: Complex, t: float, out: Complex) -> None:
        """out = A(state)."""

    def advect_by(self, carrier: Complex, state: Complex, t: float, out: Complex) -> None:
        """out = the advection of `state` by the flow that `carrier` has."""
        self.advect(state, t, out)

    @abstractmethod
    def crossing_rate(self, state: Complex, t: float) -> float:
        """The largest Σ |v_a| k_a on the grid, which limits the step."""

    def without_diffusion(
        self, transform: Transform, low_pass: Callable[[Velocity], Velocity]
    ) -> "Equation | None":
        """A alone on a small grid, if A is at most quadratic. That spares the Sieve some work."""
        return None

    def theory(self, setting: Setting, samples: Samples) -> dict[str, Any]:
        """For `check`: its dimensionless number, and the `conditions` of its theorems."""
        return {"conditions": []}

    def file_frame(self) -> FileFrame | None:
        """None if a result has the whole box, with no units."""
        return None

    def note_on_observing(self, variable: str, components: int) -> str | None:
        """What is assumed when an observed variable has this many components."""
        return None


class EquationConfig(Part):
    """The table [model]."""

    equation: str
    grid: Annotated[list[Size], PER_AXIS]
    box: Annotated[list[Positive], PER_AXIS] | None = None
    precision: Annotated[Literal["double", "single"], NAME] = "double"

    # The keys of its diffusivity and its decay, and then any others that [truth] may have too.
    coefficient_keys: ClassVar[tuple[str, ...]]
    takes_velocity: ClassVar[bool] = False
    # How many components a user's state or force may have, and what they then are.
    most_components: ClassVar[int] = 1
    observed_field: ClassVar[str] = "one scalar"

    @classmethod
    def prepared(
        cls, case: dict[str, Any], folders: Folders, attachments: Attachments
    ) -> dict[str, Any]:
        """A whole case as the schema takes it, from what a user may write for this model."""
        return case

    @property
    def ndim(self) -> int:
        return len(self.grid)

    def check(self, key: str, case: "Case") -> None:
        self.check_coefficients(key, self.model_extra or ())
        if getattr(self, self.coefficient_keys[0]) is None:
            raise BadInput(
                f"The key model.{self.coefficient_keys[0]} is missing. Add it to the case."
            )
        check_per_axis(case, "model.box", self.box)
        if self.takes_velocity and case.velocity is None:
            raise BadInput(
                f"{self.equation.capitalize()} needs a flow. Add [velocity], with a formula for "
                "each axis."
            )
        if case.velocity and not self.takes_velocity:
            raise BadInput(f"{self.equation} takes no velocity from outside. Remove [velocity].")

    def check_coefficients(self, key: str, names: Iterable[str]) -> None:
        """Refuse the coefficients of other equations in the section with this key."""
        if foreign := set(names) - set(self.coefficient_keys):
            if key == "model" and foreign.isdisjoint(("diffusivity", "decay", "viscosity", "drag")):
                raise BadInput(
                    f"model.{min(foreign)} is for transport in a model.region. Remove it."
                )
            own = " or ".join(f"{key}.{name}" for name in self.coefficient_keys)
            raise BadInput(f"{key}.{min(foreign)} is not a key of {self.equation}. Use {own}.")

    def completed(self, case: "Case", duration: float) -> Self:
        return self.with_defaults(**{self.coefficient_keys[1]: 0.0})

    @property
    def diffusivity_and_decay(self) -> tuple[float, float]:
        diffusivity, decay = (getattr(self, key) or 0.0 for key in self.coefficient_keys[:2])
        return diffusivity, decay

    @property
    def field_precision(self) -> Precision:
        return PRECISIONS[self.precision]

    @property
    def advice_on_refining(self) -> str:
        """A sentence that names the key by which this case gets a finer grid."""
        return "Refine model.grid."

    @property
    def periodic_box(self) -> Box:
        """Its box, with the origin at 0."""
        return Box(tuple(self.box or [2 * math.pi] * len(self.grid)), (0.0,) * len(self.grid))

    def slowest_decay(self, modes: int) -> float:
        """The least rate at which L damps a mode beyond N = `modes`."""
        diffusivity, decay = self.diffusivity_and_decay
        return diffusivity * (2 * math.pi / max(self.periodic_box.sides) * modes) ** 2 + decay

    @property
    def advection_cost(self) -> Footprint:
        """The arrays that the equation holds, and the products of one evaluation of A."""
        return Footprint(spectral=2, products=((1, len(self.grid)),))

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        return Footprint(self.advection_cost.spectral, case.ndim, transform_fields=case.ndim)

    def pattern_shape(
        self, pattern: "Pattern", key: str, setup: "Setup", equation: Equation
    ) -> "Shape":
        """What a pattern of the case means in this model's domain."""
        return pattern.shape(key, setup, equation)

    @abstractmethod
    def build(self, transform: Transform, velocity: Velocity | None) -> Equation:
        """The equation. It gets a velocity if it `takes_velocity`."""
