"""xarray variables whose values are read only when, and where, they are indexed.

This module imports xarray, so import it inside the function that needs it.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing


class _Array(BackendArray):
    def __init__(self, shape: Sequence[int], dtype: Any, read: Callable[[Any], Any]) -> None:
        self.shape, self.dtype, self._read = tuple(shape), np.dtype(dtype), read

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read_slices)

    def _read_slices(self, key: tuple[int | slice, ...]) -> np.ndarray:
        slices = tuple(part if isinstance(part, slice) else slice(part, part + 1) for part in key)
        kept = tuple(slice(None) if isinstance(part, slice) else 0 for part in key)
        return np.asarray(np.asarray(self._read(slices), self.dtype)[kept])


def lazy_variable(
    dimensions: Sequence[Any],
    shape: Sequence[int],
    dtype: Any,
    read: Callable[[tuple[slice, ...]], Any],
    attributes: Mapping[Any, Any] | None = None,
    encoding: Mapping[Any, Any] | None = None,
) -> xarray.Variable:
    """A variable that calls `read` with one ascending slice for each axis."""
    values = indexing.LazilyIndexedArray(_Array(shape, dtype, read))
    return xarray.Variable(dimensions, values, attributes, encoding)
