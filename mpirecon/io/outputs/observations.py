"""observations.h5, in which `simulate` stores the observed modes."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import h5py
import numpy as np

from mpirecon.io.outputs.files import aside, publish, writing
from mpirecon.io.outputs.layout import Variable, create_file
from mpirecon.numerics.box import AXES
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes


def write_observations(
    path: Path,
    name: str,
    factors: Sequence[Complex],
    modes: LowModes,
    times: Real,
    vectors: Iterable[Complex],
) -> None:
    """Store factors × y, as a field on the coarsest even grid that holds it. For one rank."""
    box, shape = modes.grid.box, modes.coarsest_shape
    axes = {AXES[a]: box.points(a, size) for a, size in enumerate(shape)}
    coordinates = {"time": times, **({"component": np.arange(2)} if factors[1:] else {}), **axes}
    attributes = {"content": "observations", "modes": modes.radius}
    with writing(path):
        create_file(aside(path), box, coordinates, {name: Variable((*coordinates,))}, attributes)
        with h5py.File(aside(path), "r+", locking=False) as file:
            dataset = file[name]
            for row, y in zip(range(len(times)), vectors, strict=True):
                components = [modes.to_field(factor.ravel() * y) for factor in factors]
                dataset[row] = np.reshape(components, dataset.shape[1:])
    publish(path)
