"""A force that is a polynomial on each of some blocks."""

import itertools
import math
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from mpirecon.errors import BadInput
from mpirecon.forces.pattern import MOST_PATTERNS, check_extent, check_region
from mpirecon.forces.tails.geometry import Polynomial
from mpirecon.forces.tails.patterns import ShapesTailConfig
from mpirecon.forces.tails.shapes import Shapes
from mpirecon.models.equation import Equation
from mpirecon.parts.section import check_per_axis
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import ONE_OR_MORE, WHOLE, Region

if TYPE_CHECKING:
    from mpirecon.config.case import Case

MOST_DEGREE = 50
Degree = Annotated[int, Field(ge=0, le=MOST_DEGREE), WHOLE]


class LegendreConfig(ShapesTailConfig):
    """[tail] for products of Legendre polynomials."""

    kind: str = "legendre"
    regions: Annotated[list[Region], Field(min_length=1, max_length=MOST_PATTERNS)] | None = None
    degree: Annotated[list[Degree], *ONE_OR_MORE] = Field(
        description="Add it: the highest degree of the polynomials along each axis."
    )

    noun = "polynomial {{}}"

    def check(self, key: str, case: "Case") -> None:
        super().check(key, case)
        for number, region in enumerate(self.regions or []):
            check_region(case, f"{key}.regions[{number}]", region)
        check_per_axis(case, f"{key}.degree", self._degrees(case.ndim))
        if (count := self.count(case.ndim)) > MOST_PATTERNS:
            raise BadInput(
                f"{key}.degree and regions make {count:,} polynomials, and the limit is "
                f"{MOST_PATTERNS:,}. Lower the degree."
            )

    def count(self, ndim: int) -> int:
        return len(self.regions or [None]) * math.prod(n + 1 for n in self._degrees(ndim))

    def shapes(self, key: str, setup: Setup, equation: Equation) -> Shapes:
        """Block by block, with the degree along the last axis changing fastest."""
        box = setup.grid.box
        whole = [[low, low + side] for low, side in zip(box.origin, box.sides, strict=True)]
        for number, region in enumerate(self.regions or []):
            check_extent(box, f"{key}.regions[{number}]", [high - low for low, high in region])
        polynomials = [
            Polynomial(tuple((low, high) for low, high in block), powers)
            for block in self.regions or [whole]
            for powers in itertools.product(*(range(n + 1) for n in self._degrees(box.ndim)))
        ]
        return Shapes(polynomials, equation)

    def _degrees(self, ndim: int) -> list[int]:
        return self.degree * ndim if len(self.degree) == 1 else self.degree
