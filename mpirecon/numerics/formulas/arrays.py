"""An array from a Python script, in the place of a formula."""

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.numerics.jit import Real


class GridValues:
    """A steady field at the points of the model's grid. A rank reads only its own part."""

    is_steady = True

    def __init__(self, values: Real, shape: tuple[int, ...], key: str) -> None:
        self.key = key
        self._values = values
        if values.shape != shape or values.dtype.kind not in "biuf":
            raise self.refusal(
                f"holds {values.dtype} of shape {values.shape}. Give real numbers in the shape of "
                f"model.grid, {shape}, with the axes in the order x, y, z."
            )

    def refusal(self, reason: str) -> BadInput:
        """The error that names this array's key, followed by the reason."""
        return BadInput(f"The array given for {self.key} {reason}")

    def part(self, slices: tuple[slice, ...]) -> Real:
        """The values at one rank's points."""
        return np.asarray(self._values[slices])
