"""Reader and writer of observations.h5, in which `simulate` stores the observed modes."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import h5py
import numpy as np

from mpirecon.equations.equation import Equation
from mpirecon.jit import Complex, Real
from mpirecon.observations.series import Frame, Layout, Series
from mpirecon.spectral.box import AXES, Box
from mpirecon.spectral.observed import ObservedModes
from mpirecon.storage.files import aside, check_version, publish, writing
from mpirecon.storage.layout import Variable, create_file


def recognises(file: h5py.File) -> bool:
    return bool(file.attrs.get("content") == "observations")


def read(file: h5py.File, path: Path, variables: Sequence[str]) -> Series:
    """The file has one field, so a case's `variables` do not matter."""
    check_version(path, file.attrs["format_version"])
    box = Box(tuple(file.attrs["box"].tolist()), tuple(file.attrs["origin"].tolist()))
    name = "velocity" if "velocity" in file else "state"
    layout = Layout(
        variables=(name,),
        datasets=(name,),
        components=file[name].shape[1] if name == "velocity" else 1,
        shape=file[name].shape[-box.ndim :],
        box=box,
        largest_radius=int(file.attrs["modes"]),
    )
    return Series(layout, [Frame(float(t), path, row) for row, t in enumerate(file["time"][:])])


def write_observations(
    path: Path, equation: Equation, modes: ObservedModes, times: Real, vectors: Iterable[Complex]
) -> None:
    """Store y at these times, as a field on the coarsest even grid that holds it. For one rank."""
    name, factors = equation.observable(modes.k)
    box, shape = modes.grid.box, tuple(2 * k + 2 for k in modes.reach)
    axes = {AXES[a]: box.points(a, size) for a, size in enumerate(shape)}
    coordinates = {"time": times, **({"component": np.arange(2)} if factors[1:] else {}), **axes}
    attributes = {"content": "observations", "modes": modes.radius}
    spectrum = np.zeros((*shape[:-1], shape[-1] // 2 + 1), np.complex128)
    with writing(path):
        create_file(aside(path), box, coordinates, {name: Variable((*coordinates,))}, attributes)
        with h5py.File(aside(path), "r+", locking=False) as file:
            dataset = file[name]
            for row, y in zip(range(len(times)), vectors, strict=True):
                components = []
                for factor in factors:
                    spectrum[modes.indices] = factor.ravel() * y
                    components.append(np.fft.irfftn(spectrum, shape, range(len(shape)), "forward"))
                dataset[row] = np.reshape(components, dataset.shape[1:])
    publish(path)
