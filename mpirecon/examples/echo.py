"""The tail of the python-tail example."""

import numpy as np
from numpy.typing import NDArray


def echo(
    known_k: NDArray[np.float64], known: NDArray[np.complex128], k: NDArray[np.float64]
) -> NDArray[np.complex128]:
    """Each known wave has an overtone at three times its wavevector, which saturates."""
    overtones = dict(zip(map(tuple, 3 * known_k.T), 0.3 * known / (1 + np.abs(known)), strict=True))
    values = np.zeros(k.shape[1], np.complex128)
    candidates = np.flatnonzero((k % 3 == 0).all(axis=0))  # k is whole on a box of side 2π
    values[candidates] = [overtones.get(tuple(each), 0) for each in k.T[candidates].tolist()]
    return values
