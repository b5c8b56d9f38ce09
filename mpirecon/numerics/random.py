"""Random phases that depend on a seed and the wavevector alone, and so not on ranks or grid."""

import numpy as np
from numpy.typing import NDArray

from mpirecon.numerics.jit import Complex, Integer


def random_phases(seed: int, indices: tuple[Integer, ...]) -> Complex:
    """Numbers of modulus 1, conjugate at k and −k as those of a real field are."""
    turns = _uniform(seed, indices) - _uniform(seed, tuple(-index for index in indices))
    return np.asarray(np.exp(2j * np.pi * turns))


def _uniform(seed: int, indices: tuple[Integer, ...]) -> NDArray[np.float64]:
    state = _splitmix(np.array([seed], np.uint64))
    for index in indices:
        state = _splitmix(state ^ index.astype(np.uint64))
    return (state >> np.uint64(11)) / 2.0**53


def _splitmix(state: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """A step of SplitMix64. NumPy's generators take no array of keys."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return state ^ (state >> np.uint64(31))
