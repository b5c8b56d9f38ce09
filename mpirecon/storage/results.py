"""result.h5 and its kin: a state and a force on the model's grid, with small series beside them."""

from collections.abc import Iterator, Mapping
from itertools import islice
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

        shares = (
            share
            for name, (field, factors) in fields.items()
            for i, factor in enumerate(factors)
            for share in self._shares(name, (i,) if factors[1:] else (), field, factor)
        )
        on_root(grid.comm, create)
        fill_file(grid.comm, aside(path), shares)
        on_root(grid.comm, lambda: publish(path))

    def _shares(
        self, name: str, leading: tuple[int, ...], field: Complex, factor: Complex
    ) -> Iterator[Share]:
        """One piece at a time. A rank that has none left gives nothing until all are done."""
        *before, axis, last = self._grid.physical_slices
        pieces = self._equation.transform.physical_pieces(field, factor)
        while True:
            share = [
                Piece(
                    name, leading, (*before, slice(a := axis.start + i, a + v.shape[-2]), last), v
                )
                for i, v in islice(pieces, 1)
            ]
            if not self._grid.comm.allreduce(len(share)):
                return
            yield share
