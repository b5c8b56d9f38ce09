"""The classic NetCDF formats, which are not HDF5."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpirecon.io.inputs.formats.format import Container, Format, of_netcdf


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


# SciPy notices any truncation, but does not know the 64-bit data format.
NETCDF3 = Format(
    (".nc",),
    lambda path, start: start.startswith((b"CDF\x01", b"CDF\x02")),
    lambda path: _open(path, "scipy"),
)
CDF5 = Format(
    (".nc",), lambda path, start: start.startswith(b"CDF\x05"), lambda path: _open(path, "netcdf4")
)
