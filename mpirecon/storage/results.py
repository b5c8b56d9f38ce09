"""result.h5 and its kin: a state and a force on the model's grid, with small series beside them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.equations.equation import Equation
from mpirecon.jit import Complex
from mpirecon.parallel import on_root
from mpirecon.spectral.box import AXES
from mpirecon.storage.files import aside, publish, writing
from mpirecon.storage.layout import Variable, create_file
from mpirecon.storage.writers import Piece, Share, fill_file


class ResultWriter:
    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        self._grid = equation.grid

    def write(
        self,
        path: Path,
        content: str,
        state: Complex,
        force: Complex,
        times: ArrayLike,
        series: Mapping[str, Variable],
    ) -> None:
        """`series` are small arrays that all ranks have. Their other dimensions are numbered."""
        grid, equation = self._grid, self._equation
        fields = {name: (force, factors) for name, factors in equation.force_outputs.items()}
        fields |= {name: (state, factors) for name, factors in equation.state_outputs.items()}

        def create() -> None:
            axes = {AXES[a]: grid.box.points(a, size) for a, size in enumerate(grid.shape)}
            coordinates: dict[str, ArrayLike] = {**axes, "time": times}
            variables = dict(series)
            for dimensions, values in series.values():
                for dimension, size in zip(dimensions, np.asarray(values).shape, strict=True):
                    coordinates.setdefault(dimension, np.arange(size))
            for name, (_, factors) in fields.items():
                variables[name] = Variable(("component", *axes) if factors[1:] else (*axes,))
                if factors[1:]:
                    coordinates["component"] = np.arange(len(factors))
            with writing(path):
                path.parent.mkdir(exist_ok=True)
                create_file(aside(path), grid.box, coordinates, variables, {"content": content})

        def slabs(name: str, leading: tuple[int, ...], field: Complex, factor: Complex) -> Share:
            x, *others = grid.physical_slices
            for first, slab in equation.transform.physical_slabs(field, factor):
                where = slice(x.start + first, x.start + first + len(slab))
                yield Piece(name, leading, (where, *others), slab)

        shares = (
            slabs(name, (component,) if factors[1:] else (), field, factor)
            for name, (field, factors) in fields.items()
            for component, factor in enumerate(factors)
        )
        on_root(grid.comm, create)
        fill_file(grid.comm, aside(path), shares)
        on_root(grid.comm, lambda: publish(path))
