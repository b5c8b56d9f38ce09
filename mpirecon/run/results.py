"""result.h5 and its kin: a state and a force on the model's grid, with small series beside them."""

from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.io.outputs.files import aside, publish, writing
from mpirecon.io.outputs.layout import Variable, create_file
from mpirecon.io.outputs.writers import Piece, Share, fill_file
from mpirecon.models.equation import Equation
from mpirecon.numerics.box import AXES
from mpirecon.numerics.factors import AnyFactor
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes
from mpirecon.numerics.shells import shell_spectrum
from mpirecon.parallel import on_root


class ResultWriter:
    """With `modes`, a file also has the state's part in them, as `observed`."""

    def __init__(self, equation: Equation, modes: LowModes | None) -> None:
        self._equation, self._modes = equation, modes
        self._grid = equation.grid

    def write(
        self,
        path: Path,
        content: str,
        state: Complex,
        force: Complex,
        series: Mapping[str, Variable],
        true_force: Complex | None = None,
    ) -> None:
        """`series` are small arrays that all ranks have, `time` among them."""
        grid, equation = self._grid, self._equation
        fields = {name: (force, factors) for name, factors in equation.force_outputs.items()}
        fields |= {name: (state, factors) for name, factors in equation.state_outputs.items()}
        if true_force is not None:
            outputs = equation.force_outputs.items()
            fields |= {f"true_{name}": (true_force, factors) for name, factors in outputs}
        series = {**series, **self._spectra(state, force, true_force)}
        times, coarse = np.asarray(series.pop("time").values), {}
        attributes: dict[str, object] = {"content": content}
        if self._modes:
            observed, attributes["modes"] = self._observed(state, self._modes), self._modes.radius
            coarse = {
                f"observed_{AXES[a]}": grid.box.points(a, n) for a, n in enumerate(observed.shape)
            }
            series["observed"] = Variable((*coarse,), observed)

        def create() -> None:
            axes = {AXES[a]: grid.box.points(a, size) for a, size in enumerate(grid.shape)}
            coordinates: dict[str, ArrayLike] = {**axes, **coarse, "time": times}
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
                create_file(aside(path), grid.box, coordinates, variables, attributes)

        shares = (
            share
            for name, (field, factors) in fields.items()
            for i, factor in enumerate(factors)
            for share in self._shares(name, (i,) if factors[1:] else (), field, factor)
        )
        on_root(grid.comm, create)
        fill_file(grid.comm, aside(path), shares)
        on_root(grid.comm, lambda: publish(path))

    def _spectra(self, state: Complex, force: Complex, true: Complex | None) -> dict[str, Variable]:
        grid, equation = self._grid, self._equation
        spectra = {
            "state_spectrum": shell_spectrum(grid, state, equation.state_weights),
            "force_spectrum": shell_spectrum(grid, force, equation.force_weights),
        }
        if true is not None:
            spectra["true_force_spectrum"] = shell_spectrum(grid, true, equation.force_weights)
            spectra["error_spectrum"] = shell_spectrum(grid, force, equation.force_weights, true)
        return {name: Variable(("wavenumber",), values) for name, values in spectra.items()}

    def _observed(self, state: Complex, modes: LowModes) -> Real:
        (factor,) = self._equation.input_factors(modes.k, components=1)
        return modes.to_field(factor.ravel() * modes.gather(state))

    def _shares(
        self, name: str, leading: tuple[int, ...], field: Complex, factor: AnyFactor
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
