"""What methods and runs may ask of an equation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.stepping import Propagator
from mpirecon.numerics.transform import ONE, Transform


class Equation(ABC):
    """∂t φ = L φ + A(φ) + g, where L = diffusivity Δ − decay, and φ and g are spectral arrays."""

    # Whether φ takes part in its own transport, so that A is quadratic.
    is_self_advecting = False

    def __init__(self, transform: Transform, diffusivity: float, decay: float) -> None:
        self.transform = transform
        self.grid = transform.grid
        self.linear = -diffusivity * self.grid.k_squared() - decay
        self.propagator = Propagator(self.linear)

        # Weights for `grid.norm` that give the rms of the state and the force as users see them.
        self.state_weights: Real = self.grid.parseval_weights()
        self.force_weights: Real = self.state_weights
        # Factors that turn φ and g into each dataset of a result, component by component.
        self.state_outputs: dict[str, Sequence[Complex]] = {"state": [ONE]}
        self.force_outputs: dict[str, Sequence[Complex]] = {"force": [ONE]}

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
