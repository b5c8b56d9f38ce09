"""A force made of known shapes with unknown strengths."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field

from mpirecon.errors import BadInput
from mpirecon.forces.pattern import PatternList, shapes_of
from mpirecon.forces.tails.shapes import Shapes
from mpirecon.forces.tails.tail import RankedTailConfig, Tail, TailFit
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes
from mpirecon.parallel import on_root
from mpirecon.parts.section import Footprint
from mpirecon.parts.setup import Setup

if TYPE_CHECKING:
    from mpirecon.config.case import Case

# Bounds on the least singular value of P on the patterns, each scaled to norm 1.
_INDISTINGUISHABLE = 1e-7
_BARELY_DISTINGUISHABLE = 1e-3


class Patterns(Tail):
    """F(l) = Σ a_i Q p_i, where a is the least-squares solution of Σ a_i P p_i = l."""

    def __init__(
        self, modes: LowModes, norm_weights: Real, rank: int | None, shapes: Shapes, noun: str
    ) -> None:
        """`noun` names a shape in messages, with {} for its number."""
        super().__init__(modes, norm_weights, rank)
        self._noun = noun
        self._shapes = shapes
        observed, norms = [], np.empty(shapes.count)
        pattern = modes.grid.spectral()
        for i, only_this in enumerate(np.eye(shapes.count)):
            pattern[...] = 0
            shapes.add(only_this, pattern)
            observed.append(modes.gather(pattern))
            norms[i] = modes.grid.norm(pattern, norm_weights)
        # Amplitudes are real, so a complex mode counts as two real equations.
        self._observed = np.array(observed).view(np.float64)
        weights = np.repeat(np.sqrt(self._weights * self._is_read), 2)
        norms[norms == 0] = 1

        scaled = self._observed * weights / norms[:, None]
        # From rank 0, so that ranks on unlike processors agree on a refusal and on every bit.
        left, singular, right = on_root(modes.grid.comm, lambda: _decompose(scaled))
        self._check(singular[-1], left[:, -1])
        self.singular_values = float(singular[-1]), float(singular[0])
        self._inverse = (left / singular / norms[:, None]) @ right * weights

    def add_force(self, l: Complex, out: Complex) -> None:
        a, rest = self._split(l)
        self._shapes.add(a, out)
        self.modes.add(rest, out)

    def lipschitz(self, weights: Real) -> float:
        # ‖F(l)‖² = aᵀ G a, and the a of all l of norm 1 fill the ellipsoid R Rᵀ.
        own = np.repeat(self.modes.gather(weights).real, 2)
        reach = self._inverse[:, own > 0] / np.sqrt(own[own > 0])
        root = np.linalg.qr(reach.T)[1]
        gram = self._shapes.gram(self.modes.unobserved(weights))
        return math.sqrt(max(0, np.linalg.eigvalsh(root @ gram @ root.T)[-1]))

    def _fit(self, l: Complex) -> TailFit:
        a, rest = self._split(l)
        errors = self._standard_errors(self._inverse, rest)
        return TailFit(self._norm(rest), a, standard_errors=errors, rest=rest)

    def _split(self, l: Complex) -> tuple[Real, Complex]:
        """The amplitudes, and the part of l that they leave."""
        a = self._inverse @ l.view(np.float64)
        return a, l - (a @ self._observed).view(np.complex128)

    def _check(self, least: float, combination: Real) -> None:
        if least >= _BARELY_DISTINGUISHABLE:
            return
        involved = np.flatnonzero(np.abs(combination) > 0.1 * np.abs(combination).max())
        names = ", ".join(self._noun.format(i) for i in involved[:8])
        names += " and more" * (len(involved) > 8)
        task = f"see {names}" if len(involved) == 1 else f"tell apart {names}"
        key = "observations.modes" if self.rank == self.modes.radius else "tail.rank"
        seen = f"The observed modes ({key} = {self.rank})"
        fix = "Observe more modes, or use fewer shapes."
        if least < self.modes.grid.precision.tolerance(_INDISTINGUISHABLE):
            raise BadInput(f"{seen} cannot {task}. {fix}")
        self.warnings.append(
            f"{seen} can barely {task}: errors in the data grow up to {1 / least:.0e} times. {fix}"
        )


class ShapesTailConfig(RankedTailConfig):
    """A tail that is a sum of known shapes."""

    noun: ClassVar[str]  # a shape in messages, from {key} and {{}} for its number

    @abstractmethod
    def count(self, ndim: int) -> int:
        """How many shapes there are."""

    @abstractmethod
    def shapes(self, key: str, setup: Setup, equation: Equation) -> Shapes:
        """The shapes on the model's grid."""

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        return Footprint(vectors=6 * self.count(case.ndim))

    def build(self, key: str, setup: Setup, equation: Equation, basis: LowModes) -> Tail:
        shapes, noun = self.shapes(key, setup, equation), self.noun.format(key=key)
        return Patterns(basis, equation.force_weights, self.rank, shapes, noun)


class PatternsConfig(ShapesTailConfig):
    """[tail] for shapes that the case lists."""

    kind: str = "patterns"
    patterns: PatternList = Field(
        description="List the shapes, as in patterns = [{ center = [1.0, 2.0], width = 0.2 }]."
    )

    noun = "{key}.patterns[{{}}]"

    def count(self, ndim: int) -> int:
        return len(self.patterns)

    def listed_sources(self) -> list[dict[str, Any]]:
        return [
            {"name": pattern.name or f"pattern {number}", **pattern.place()}
            for number, pattern in enumerate(self.patterns)
        ]

    def shapes(self, key: str, setup: Setup, equation: Equation) -> Shapes:
        if key != "tail":
            return shapes_of(key, self.patterns, setup, equation)
        if setup.shared.get("patterns", [None])[0] != self.patterns:  # a twin has them already
            setup.shared["patterns"] = self.patterns, shapes_of(key, self.patterns, setup, equation)
        shapes: Shapes = setup.shared["patterns"][1]
        return shapes


def _decompose(rows: Real) -> tuple[Real, Real, Real]:
    """The SVD, with one singular value for each row even if there are too few columns."""
    missing = max(0, len(rows) - rows.shape[1])
    left, singular, right = np.linalg.svd(np.pad(rows, ((0, 0), (0, missing))), full_matrices=False)
    return left, singular, right
