"""result.h5 and its kin: a state and a force on the model's grid, with small series beside them."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.io.outputs.files import aside, publish, writing
from mpirecon.io.outputs.layout import Variable, create_file
from mpirecon.io.outputs.residuals import set_attributes
from mpirecon.io.outputs.writers import Piece, Share, fill_file
from mpirecon.models.equation import Equation
from mpirecon.numerics.box import AXES, Box
from mpirecon.numerics.factors import AnyFactor
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes
from mpirecon.numerics.shells import shell_spectrum
from mpirecon.parallel import on_root


class ResultWriter:
    """With `modes`, a file also has the state's part in them, as `observed`."""

    def __init__(self, equation: Equation, modes: LowModes | None) -> None:
        self._equation, self._modes = equation, modes
        self._grid, self._frame = equation.grid, equation.file_frame()
        self._window = self._frame.window if self._frame else [*map(slice, self._grid.shape)]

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
        frame = self._frame
        series = {**series, **({} if frame else self._spectra(state, force, true_force))}
        times, coarse = np.asarray(series.pop("time").values), {}
        attributes: dict[str, object] = {"content": content}
        if self._modes:
            observed, attributes["modes"] = self._observed(state, self._modes), self._modes.radius
            coarse = {
                f"observed_{AXES[a]}": grid.box.points(a, n) for a, n in enumerate(observed.shape)
            }
            series["observed"] = Variable((*coarse,), observed)

        def create() -> None:
            parts = enumerate(zip(grid.shape, self._window, strict=True))
            axes = {AXES[a]: grid.box.points(a, size)[part] for a, (size, part) in parts}
            coordinates: dict[str, ArrayLike] = {**axes, **coarse, "time": times}
            variables = dict(series)
            for dimensions, values in series.values():
                for dimension, size in zip(dimensions, np.asarray(values).shape, strict=True):
                    coordinates.setdefault(dimension, np.arange(size))
            for name, (_, factors) in fields.items():
                variables[name] = Variable(("component", *axes) if factors[1:] else (*axes,))
                if factors[1:]:
                    coordinates["component"] = np.arange(len(factors))
            variables |= dict.fromkeys(frame.maps if frame else (), Variable(AXES[:2]))
            box = _box_of(axes.values()) if frame else grid.box
            with writing(path):
                path.parent.mkdir(exist_ok=True)
                create_file(aside(path), box, coordinates, variables, attributes)
                if frame:
                    present = frame.attributes.keys() & {*coordinates, *variables}
                    set_attributes(aside(path), {name: frame.attributes[name] for name in present})

        shares = (
            share
            for name, (field, factors) in fields.items()
            for i, factor in enumerate(factors)
            for share in self._shares(name, (i,) if factors[1:] else (), field, factor)
        )
        on_root(grid.comm, create)
        fill_file(grid.comm, aside(path), map(self._cropped, chain(shares, self._maps())))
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

    def _maps(self) -> Iterator[Share]:
        where = self._grid.physical_slices[:2]
        for name, function in self._frame.maps.items() if self._frame else ():
            mesh = np.meshgrid(
                *(axis.ravel() for axis in self._grid.coordinates[:2]), indexing="ij"
            )
            yield [Piece(name, (), where, function(*mesh))]

    def _cropped(self, share: Share) -> Share:
        """The parts of its pieces that lie in the window, placed from the window's corner."""
        if self._frame is None:
            return share
        cropped = []
        for piece in share:
            taken, placed = [], []
            for own, window in zip(piece.where, self._window, strict=False):
                first, last = max(own.start, window.start), min(own.stop, window.stop)
                taken.append(slice(first - own.start, max(first, last) - own.start))
                placed.append(slice(first - window.start, last - window.start))
            if (values := piece.values[*taken]).size:
                cropped.append(piece._replace(where=tuple(placed), values=values))
        return cropped


def _box_of(axes: Iterable[Real]) -> Box:
    """The box in which these are the evenly spaced points."""
    sides, origin = zip(*((len(x) * (x[1] - x[0]), x[0]) for x in axes), strict=True)
    return Box(sides, origin)
