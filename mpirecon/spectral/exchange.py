"""The global transpose between two passes of a transform."""

import numpy as np
from mpi4py import MPI
from mpi4py_fft.pencil import Pencil

from mpirecon.jit import Complex


class Exchange:
    """Moves a batch of fields between two pencils, in one message for each pair of ranks.

    `near` is the buffer on the Fourier side and `far` the one on the physical side, each of shape
    (fields, *local shape). Where the axis is not cut they are one array and nothing moves.
    """

    def __init__(
        self,
        comms: list[MPI.Intracomm],
        shape: tuple[int, ...],
        near_axis: int,
        far_axis: int,
        fields: int,
    ) -> None:
        """`comms` cuts the axes of the global `shape` on the near side, where one is whole."""
        is_cut = comms[far_axis].size > 1
        self._transfers = {}
        for count in range(1, fields + 1):
            near = Pencil([MPI.COMM_SELF, *comms], (count, *shape), near_axis + 1)
            far = near.pencil(far_axis + 1)
            if is_cut:
                self._transfers[count] = near.transfer(far, np.complex128)
        self.near: Complex = np.zeros(near.subshape, np.complex128)
        self.far: Complex = np.zeros(far.subshape, np.complex128) if is_cut else self.near

    def to_far(self, count: int) -> None:
        if self._transfers:
            self._transfers[count].forward(self.near[:count], self.far[:count])

    def to_near(self, count: int) -> None:
        if self._transfers:
            self._transfers[count].backward(self.far[:count], self.near[:count])

    def free(self) -> None:
        for transfer in self._transfers.values():
            transfer.destroy()
