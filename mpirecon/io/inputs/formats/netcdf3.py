"""The classic NetCDF formats, which are not HDF5."""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from mpirecon.io.inputs.formats.format import Container, Format, of_netcdf, remembered

# A file of up to so many bytes is kept in memory, since opening it takes longer than reading it.
_SMALL_FILE = 2**22


@contextmanager
def _open(path: Path, engine: str) -> Iterator[Container]:
    import xarray

    dataset = xarray.open_dataset(
        path, engine=engine, decode_cf=False, cache=False, create_default_indexes=False
    )
    try:
        # The netCDF library gives zeros for what a truncated file lacks.
        if dataset.nbytes > path.stat().st_size:
            raise ValueError("it is shorter than its header says")
        yield of_netcdf(dataset)
    finally:
        with warnings.catch_warnings(action="ignore"):  # a memory map goes with its last reader
            dataset.close()


@remembered
def _open_small(path: Path) -> Container:
    with _open(path, "scipy") as container:
        for variable in container.variables.values():
            variable.load()
        return container


def _open_with_scipy(path: Path) -> AbstractContextManager[Container]:
    return _open_small(path) if path.stat().st_size <= _SMALL_FILE else _open(path, "scipy")


# SciPy notices any truncation, but does not know the 64-bit data format.
NETCDF3 = Format(
    (".nc",),
    lambda path, start: start.startswith((b"CDF\x01", b"CDF\x02")),
    _open_with_scipy,
)
CDF5 = Format(
    (".nc",), lambda path, start: start.startswith(b"CDF\x05"), lambda path: _open(path, "netcdf4")
)
