"""Reader and writer of observations.h5, in which `simulate` stores the observed modes."""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from mpirecon.equations.equation import Equation
from mpirecon.errors import BadInput
from mpirecon.jit import Complex, Real
from mpirecon.observations.series import Frame, Layout, Series
from mpirecon.parallel import on_root
from mpirecon.spectral.box import AXES, Box
from mpirecon.spectral.observed import ObservedModes
from mpirecon.storage.files import FORMAT_VERSION, aside, publish, writing
from mpirecon.storage.layout import Variable, create_file

# Snapshots are kept back until they fill this many bytes.
_BATCH_BYTES = 2**22


def recognises(file: h5py.File) -> bool:
    return bool(file.attrs.get("content") == "observations")


def read(file: h5py.File, path: Path, variables: Sequence[str]) -> Series:
    """The file has one field, so a case's `variables` do not matter."""
    if file.attrs["format_version"] > FORMAT_VERSION:
        raise BadInput(
            f"{path} has format version {file.attrs['format_version']}, and this release reads up "
            f"to {FORMAT_VERSION}. Upgrade mpirecon."
        )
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


class ObservationWriter:
    """Stores y at the given times, as a field on the coarsest even grid that holds it."""

    def __init__(self, path: Path, equation: Equation, modes: ObservedModes, times: Real) -> None:
        self._path = path
        self._modes = modes
        self._comm = modes.grid.comm
        self._name, self._factors = equation.observable(modes.k)
        self._shape = tuple(2 * k + 2 for k in modes.reach)
        self._batch: list[Complex] = []
        self._written = 0

        box, is_vector = modes.grid.box, len(self._factors) > 1
        axes = {AXES[a]: box.points(a, size) for a, size in enumerate(self._shape)}
        coordinates = {"time": times, **({"component": np.arange(2)} if is_vector else {}), **axes}
        variables = {self._name: Variable(tuple(coordinates))}
        attributes = {"content": "observations", "modes": modes.radius}

        def create() -> None:
            with writing(path):
                create_file(aside(path), box, coordinates, variables, attributes)

        on_root(self._comm, create)

    def append(self, y: Complex) -> None:
        self._batch.append(y)
        if len(self._batch) * y.nbytes >= _BATCH_BYTES:
            self._flush()

    def finish(self) -> None:
        self._flush()
        on_root(self._comm, lambda: publish(self._path))

    def _flush(self) -> None:
        on_root(self._comm, self._write_batch)
        self._written += len(self._batch)
        self._batch.clear()

    def _write_batch(self) -> None:
        shape = self._shape
        spectrum = np.zeros((*shape[:-1], shape[-1] // 2 + 1), np.complex128)
        with writing(self._path), h5py.File(aside(self._path), "r+", locking=False) as file:
            dataset = file[self._name]
            for row, y in enumerate(self._batch, start=self._written):
                components = []
                for factor in self._factors:
                    spectrum[self._modes.indices] = factor.ravel() * y
                    components.append(np.fft.irfftn(spectrum, shape, range(len(shape)), "forward"))
                dataset[row] = np.reshape(components, dataset.shape[1:])
