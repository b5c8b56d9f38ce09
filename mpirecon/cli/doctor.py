"""`mpirecon doctor`: what is installed, and whether it works together."""

import platform
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

import h5py
import numpy as np
from mpi4py import MPI

from mpirecon import __version__
from mpirecon.cli.nodes import describe_links, describe_nodes, measure_links, nodes_of
from mpirecon.errors import Failure
from mpirecon.io.outputs import writers
from mpirecon.io.outputs.files import writing
from mpirecon.io.outputs.layout import Variable, create_file
from mpirecon.numerics.box import Box
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.transform import Transform
from mpirecon.parallel import on_root


def examine(comm: MPI.Intracomm, out: Path, say: Callable[[str], None]) -> None:
    """Report line by line, and raise a Failure at the first trial that goes wrong."""
    library = MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0 ")
    library = " ".join(library.split())
    kind = "parallel" if writers.has_parallel_hdf5() else "serial"
    say(f"mpirecon   {__version__}, on Python {platform.python_version()}")
    say(f"MPI        {library}, through mpi4py {version('mpi4py')}, with {comm.size} rank(s)")
    say(f"FFTW       {_fftw_library()}, through mpi4py-fft {version('mpi4py-fft')}")
    say(f"HDF5       {h5py.version.hdf5_version} ({kind}), through h5py {version('h5py')}")
    say(f"Kernels    Numba {version('numba')}, with NumPy {version('numpy')}")
    nodes = nodes_of(comm)
    say(f"Nodes      {describe_nodes(nodes)}")
    if links := measure_links(comm, nodes):
        say(f"Network    {describe_links(links)}")

    error = _transform_error(comm)
    if not error < 1e-12:
        raise Failure(f"A test transform is wrong by {error:.1e}. Reinstall FFTW and mpi4py-fft.")
    say(f"Transform  ok: a derivative is right to {error:.0e}")

    with _trial_file(comm, out) as path:
        writers.require_on_all_nodes(comm, path)
        say(f"Folder     ok: every node sees {path.parent.parent}")
        _try_writing(comm, path)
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


@contextmanager
def _trial_file(comm: MPI.Intracomm, out: Path) -> Iterator[Path]:
    """A file with room for a row from each rank, in `out` or the nearest folder above it."""

    def create() -> Path:
        with writing(out):
            folder = next(
                each for each in (out.absolute(), *out.absolute().parents) if each.exists()
            )
            path = Path(tempfile.mkdtemp(prefix="mpirecon-doctor-", dir=folder)) / "test.h5"
            axes = {"x": np.arange(comm.size), "y": np.arange(4)}
            create_file(path, Box((1, 1), (0, 0)), axes, {"rank": Variable(("x", "y"))}, {})
        return path

    path = on_root(comm, create)
    try:
        yield path
    finally:
        if comm.rank == 0:
            shutil.rmtree(path.parent, ignore_errors=True)


def _try_writing(comm: MPI.Intracomm, path: Path) -> None:
    def read_back() -> None:
        with writing(path), h5py.File(path, "r", locking=False) as file:
            if not (1 + np.arange(comm.size) == file["rank"][:].T).all():
                raise Failure(f"A test write came back wrong. Set {writers.SWITCH}=rank0.")

    where = (slice(comm.rank, comm.rank + 1), slice(None))
    piece = writers.Piece("rank", (), where, np.full((1, 4), 1.0 + comm.rank))
    writers.fill_file(comm, path, [[piece]])
    on_root(comm, read_back)
