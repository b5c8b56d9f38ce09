"""Work space whose lines suit the cache and FFTW's vector instructions."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_CACHE_LINE = 64  # bytes


def pitch(length: int) -> int:
    """The room for a line. An odd multiple of 8 spreads the lines over all sets of the cache."""
    return 8 * (-(-int(length) // 8) | 1)


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """An array that starts with a cache line."""
    size = math.prod(shape) * dtype.itemsize
    room = np.zeros(size + _CACHE_LINE, np.uint8)
    first = -room.ctypes.data % _CACHE_LINE
    return room[first : first + size].view(dtype).reshape(shape)
