"""Numbers such as −999, with which loggers and old formats mark what is missing."""

import numpy as np

from mpirecon.numerics.jit import Real

_NINES = (999, 9999, 99999, 999999, 9999999, 999.9, 999.99, 999.999, 9999.9, 9999.99)
_MARKS = np.array(
    [-99, -99.9, -99.99, -6999, -7999, -8888, -7777, -32767, -32768, *_NINES, *np.negative(_NINES)]
)


def first_fill_value(values: Real) -> int | None:
    """The position of a value that is a usual mark for "missing", and far from all the others."""
    candidates = np.flatnonzero(np.abs(values) >= 99)
    # A mark may have been stored in single precision.
    rounded = np.clip(values[candidates], -1e38, 1e38).astype(np.float32)
    is_mark = np.isin(rounded, _MARKS.astype(np.float32))
    others = np.delete(values, candidates[is_mark])
    for mark in np.unique(rounded[is_mark]):
        if not (np.abs(others - mark) < abs(mark) / 2).any():
            return int(candidates[np.argmax(rounded == mark)])
    is_huge = np.abs(rounded) > 1e30
    return int(candidates[is_huge.argmax()]) if is_huge.any() else None
