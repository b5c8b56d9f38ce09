"""The file formats that can be read. Each is one module and one entry of `FORMATS`."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpirecon.errors import BadInput
from mpirecon.io.inputs.formats import grib, hdf5, matlab, netcdf3, numpy_files, zarr_store
from mpirecon.io.inputs.formats.format import Container, Format

# The first that recognises a file opens it.
FORMATS = (
    zarr_store.ZARR,
    numpy_files.NPY,
    numpy_files.NPZ,
    netcdf3.NETCDF3,
    netcdf3.CDF5,
    hdf5.HDF5,
    matlab.MATLAB5,
    grib.GRIB,
)
FORMAT_NAMES = "NetCDF, HDF5, Zarr, GRIB, MATLAB, .npy or .npz"
_FAULTS = (OSError, ValueError, TypeError, LookupError, RuntimeError, EOFError, zipfile.BadZipFile)


def format_of(path: Path) -> Format | None:
    """The format that a file's content shows, or None. Its name does not matter."""
    start = b""
    if not path.is_dir():
        with path.open("rb") as file:
            start = file.read(128)
    return next((each for each in FORMATS if each.recognises(path, start)), None)


@contextmanager
def opened(path: Path) -> Iterator[Container]:
    """Open a file of any format. An error in reading it, in the body too, becomes BadInput."""
    try:
        if (own := format_of(path)) is None:
            raise ValueError("its format is not known")
        with own.open(path) as container:
            yield container
    except _FAULTS as error:
        cause = " ".join(str(error).split())[:200]
        raise BadInput(f"Cannot read {path}: {cause}. Give a whole {FORMAT_NAMES} file.") from None
