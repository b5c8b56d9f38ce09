"""`mpirecon doctor`: what is installed, and whether it works together."""

import platform
import tempfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import h5py
import numpy as np
from mpi4py import MPI

from mpirecon import __version__
from mpirecon.errors import Failure
from mpirecon.io.outputs import writers
from mpirecon.io.outputs.files import writing
from mpirecon.io.outputs.layout import Variable, create_file
from mpirecon.numerics.box import Box
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.transform import Transform
from mpirecon.parallel import on_root


def examine(comm: MPI.Intracomm, say: Callable[[str], None]) -> None:
    """Try the installation on these ranks, and say what works."""
    library = MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0 ")
    kind = "parallel" if writers.has_parallel_hdf5() else "serial"
    say(f"mpirecon   {__version__}, on Python {platform.python_version()}")
    say(f"MPI        {library}, through mpi4py {version('mpi4py')}, with {comm.size} rank(s)")
    say(f"FFTW       {_fftw_library()}, through mpi4py-fft {version('mpi4py-fft')}")
    say(f"HDF5       {h5py.version.hdf5_version} ({kind}), through h5py {version('h5py')}")
    say(f"Kernels    Numba {version('numba')}, with NumPy {version('numpy')}")

    error = _transform_error(comm)
    if not error < 1e-12:
        raise Failure(f"A test transform is wrong by {error:.1e}. Reinstall FFTW and mpi4py-fft.")
    say(f"Transform  ok: a derivative is right to {error:.0e}")

    _try_writing(comm)
    way = "in parallel" if on_root(comm, writers.writes_in_parallel) else "through rank 0"
    say(f"Write      ok: {way}, and read back")
    if not writers.has_parallel_hdf5():
        say(writers.NO_PARALLEL_HDF5)


def _fftw_library() -> str:
    maps = Path("/proc/self/maps")
    loaded = maps.read_text().split() if maps.exists() else []
    return next((Path(word).name for word in loaded if "libfftw3." in word), "version 3")


def _transform_error(comm: MPI.Intracomm) -> float:
    grid = Grid(comm, (max(12, comm.size), max(12, 3 * comm.size)), Box((2 * np.pi,) * 2, (0, 0)))
    transform = Transform(grid, fields=1)
    x, y = grid.coordinates
    modes, (derivative,) = grid.spectral(), grid.physical()
    transform.to_spectral(np.sin(2 * x + 3 * y)[None], modes)
    transform.to_physical(modes, derivative, 1j * grid.k[0] / grid.largest_k[0])
    error = grid.largest(np.abs(derivative - 2 * np.cos(2 * x + 3 * y) / grid.largest_k[0]).max())
    grid.free()
    return error


def _try_writing(comm: MPI.Intracomm) -> None:
    """In the current folder, since that is the file system that the user cares about."""

    def create() -> Path:
        with writing(Path.cwd()):
            path = Path(tempfile.mkdtemp(prefix="mpirecon-doctor-", dir=Path.cwd())) / "test.h5"
            axes = {"x": np.arange(comm.size), "y": np.arange(4)}
            create_file(path, Box((1, 1), (0, 0)), axes, {"rank": Variable(("x", "y"))}, {})
        return path

    def read_back() -> None:
        with writing(path), h5py.File(path, "r", locking=False) as file:
            if not (1 + np.arange(comm.size) == file["rank"][:].T).all():
                raise Failure(f"A test write came back wrong. Set {writers.SWITCH}=rank0.")

    path = on_root(comm, create)
    try:
        where = (slice(comm.rank, comm.rank + 1), slice(None))
        piece = writers.Piece("rank", (), where, np.full((1, 4), 1.0 + comm.rank))
        writers.fill_file(comm, path, [[piece]])
        on_root(comm, read_back)
    finally:
        if comm.rank == 0:
            path.unlink()
            path.parent.rmdir()
