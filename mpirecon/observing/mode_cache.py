"""The observed modes of each snapshot, taken from its file only once."""

import tempfile
import weakref
from pathlib import Path
from typing import IO

import numpy as np
from mpi4py import MPI

from mpirecon.io.inputs.fourier import Analysis
from mpirecon.io.inputs.series import Series
from mpirecon.io.outputs.files import writing
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.low_modes import LowModes
from mpirecon.parallel import on_root


class ModeCache:
    """Rank 0 keeps them in a temporary file, so that memory does not grow with the record."""

    def __init__(self, series: Series, modes: LowModes, factors: Complex, needed: int) -> None:
        """Past the first `needed` snapshots it does not read ahead, as those may be spoilt."""
        self._comm, self._factors, self._needed = modes.grid.comm, factors, needed
        self._analysis = Analysis(series, modes.indices)
        self._size = 16 * modes.count
        self._is_kept = np.zeros(len(series.times), bool)
        self._file: IO[bytes] | None = None

    def __getitem__(self, number: int) -> Complex:
        """All ranks must ask together."""
        if not self._is_kept[number]:
            batch, numbers = self._analysis.batch, range(number, number + 1)
            if number < self._needed:
                first = number - number % batch
                numbers = range(first, min(first + batch, self._needed))
            vectors = self._reduce(self._comm, numbers)
            on_root(self._comm, lambda: self._keep(numbers[0], vectors))
            self._is_kept[numbers] = True
        return on_root(self._comm, lambda: self._recall(number))

    def alone(self, number: int) -> Complex:
        """Read afresh, by this rank with no help."""
        return np.asarray(self._reduce(MPI.COMM_SELF, range(number, number + 1))[0])

    def _reduce(self, comm: MPI.Intracomm, numbers: range) -> Complex:
        return np.ascontiguousarray((self._factors * self._analysis(comm, numbers)).sum(axis=1))

    def _keep(self, first: int, vectors: Complex) -> None:
        with writing(Path(tempfile.gettempdir()), "TMPDIR chooses that folder."):
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="mpirecon-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.seek(first * self._size)
            self._file.write(vectors.tobytes())
            self._file.flush()

    def _recall(self, number: int) -> Complex:
        assert self._file is not None
        self._file.seek(number * self._size)
        return np.frombuffer(self._file.read(self._size), np.complex128).copy()
