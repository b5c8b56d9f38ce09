"""One known shape of a force, as a case gives it."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from mpirecon.errors import BadInput
from mpirecon.forces.tails.geometry import Ball, Gaussian, Polynomial
from mpirecon.forces.tails.shapes import Shape, Shapes
from mpirecon.models.equation import Equation
from mpirecon.models.fields import StoredField, formula_field
from mpirecon.numerics.box import AXES, Box
from mpirecon.parts.section import Footprint, Section, check_per_axis
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import Axes, FormulaTexts, Point, Positive, Region, Select, Text

if TYPE_CHECKING:
    from mpirecon.config.case import Case

MOST_PATTERNS = 2000
_FORMS = ({"center", "width"}, {"center", "radius"}, {"region"}, {"formula"})
_OF_A_FILE = {"file", "variable", "axes", "select"}


class Pattern(Section):
    """A Gaussian, a ball, a block, a formula or a map from a file."""

    name: Text | None = None
    center: Point | None = None
    width: Positive | None = None
    radius: Positive | None = None
    region: Region | None = None
    formula: FormulaTexts | None = None
    file: Text | None = None
    variable: Text | None = None
    axes: Axes | None = None
    select: Select | None = None

    formula_keys = {"formula": "x"}

    def check(self, key: str, case: "Case") -> None:
        given = self.model_fields_set - {"name"}
        if given not in _FORMS and not (self.file and given <= _OF_A_FILE):
            raise BadInput(
                f"{key} needs a center and a width, a center and a radius, a region, a formula or "
                "a file, and only one of these."
            )
        check_per_axis(case, f"{key}.center", self.center)
        if self.region:
            check_region(case, f"{key}.region", self.region)
        if len(self.formula or []) > (
            2 if key.startswith("velocity") else case.model.most_components
        ):
            raise BadInput(
                f"{key}.formula has too many entries. Give one formula or, for a navier-stokes "
                "force, its two components."
            )

    def place(self) -> dict[str, float]:
        """Its centre by axis, if it has one."""
        middle = [(low + high) / 2 for low, high in self.region or ()]
        return dict(zip(AXES, self.center or middle, strict=False))

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        return Footprint(spectral=not (self.width or self.region))

    def shape(self, key: str, setup: Setup, equation: Equation) -> Shape:
        """Its Fourier coefficients, as factors or as a function that makes them."""
        grid = setup.grid
        if self.center and self.width:
            return Gaussian(tuple(self.center), self.width)
        if self.region:
            check_extent(grid.box, f"{key}.region", [high - low for low, high in self.region])
            return Polynomial(tuple((low, high) for low, high in self.region), (0,) * grid.ndim)
        if self.formula:
            return partial(formula_field, f"{key}.formula", setup, equation)
        if self.center and self.radius:
            check_extent(grid.box, key, [2 * self.radius] * grid.ndim)
            ball = Ball(tuple(self.center), self.radius)
            (factor,) = equation.input_factors(grid.k, components=1)
            return lambda: np.asarray(ball.coefficients(grid) * factor)
        stored = StoredField.model_validate({name: getattr(self, name) for name in _OF_A_FILE})
        return partial(stored.read, key, setup, equation, is_steady=True)


PatternList = Annotated[list[Pattern], Field(min_length=1, max_length=MOST_PATTERNS)]


def shapes_of(key: str, patterns: Sequence[Pattern], setup: Setup, equation: Equation) -> Shapes:
    """The patterns of the section with this key, on the model's grid."""
    shape = setup.case.model.pattern_shape
    shapes = [shape(p, f"{key}.patterns[{i}]", setup, equation) for i, p in enumerate(patterns)]
    return Shapes(shapes, equation)


def check_region(case: "Case", key: str, region: Sequence[Sequence[float]]) -> None:
    """Refuse a block that is not [[x0, x1], [y0, y1], …]."""
    check_per_axis(case, key, region)
    if any(low >= high for low, high in region):
        raise BadInput(f"{key} = {region} is empty. Write it as [[x0, x1], [y0, y1]], ascending.")


def check_extent(box: Box, key: str, extents: Sequence[float]) -> None:
    """Refuse a shape that is larger than the box."""
    if any(extent > side * (1 + 1e-4) for extent, side in zip(extents, box.sides, strict=True)):
        raise BadInput(
            f"{key} is larger than the box, whose sides are {list(box.sides)}, and would overlap "
            "its own periodic image. Make it smaller."
        )
