"""MATLAB's files up to v7, which are read whole. Those of v7.3 are HDF5."""

import math
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.formats.format import LARGEST_WHOLE, Container, Format, remembered
from mpirecon.io.inputs.formats.numpy_files import of_arrays


def _load(path: Path) -> Container:
    from scipy.io import loadmat, matlab, whosmat

    try:
        size = sum(8 * math.prod(shape) for _, shape, _ in whosmat(path))
        if max(size, path.stat().st_size) > LARGEST_WHOLE:
            raise BadInput(
                f"{path} would be read whole, and is over the limit of {LARGEST_WHOLE >> 20} MiB. "
                "Save it with the option -v7.3."
            )
        contents = loadmat(path)
    except (matlab.MatReadError, zlib.error) as error:
        raise ValueError(error) from None
    arrays = dict(pair for name, value in contents.items() for pair in _arrays(name, value))
    return of_arrays(arrays, has_two_orders=True)


def _arrays(name: str, value: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Fields of a struct, and cells, are named as in a group. A thin matrix is a vector."""
    if type(value) is not np.ndarray:  # the file's header, or a sparse matrix
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _arrays(f"{name}/{field}", value[field].item())
    elif value.dtype == object:
        for number, cell in enumerate(value.ravel("F"), 1):
            yield from _arrays(f"{name}/{number}", cell)
    elif value.dtype.kind in "biufc":
        yield name, value.ravel() if value.ndim == 2 and 1 in value.shape else value


MATLAB5 = Format((".mat",), lambda path, start: start.startswith(b"MATLAB 5"), remembered(_load))
