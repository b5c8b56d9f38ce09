"""One array that all the ranks of a node can read and write.

It is a mapped file, not an MPI window, so that it lives exactly as long as the arrays that view it,
and so that a full /dev/shm is an error that we can catch.
"""

import mmap
import os
import shutil
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

FOLDER = Path("/dev/shm")


def shared_zeros(
    node: MPI.Intracomm, size: int, dtype: np.dtype[Any]
) -> tuple[NDArray[Any], list[int]] | None:
    """An array with `size` zeros for each rank, and where each rank's begin.

    None on all ranks if the node cannot have it.
    """
    pages = node.allgather(-(-size * dtype.itemsize // mmap.PAGESIZE))
    bounds = [mmap.PAGESIZE * int(page) for page in np.cumsum([0, *pages])]
    name = node.bcast(_new_file(bounds[-1]) if node.rank == 0 else None)
    if name is None:
        return None
    file = memory = None
    with ExitStack() as stack:
        with suppress(OSError):
            file = stack.enter_context(Path(name).open("rb+"))
        is_open_everywhere = node.allreduce(file is not None, MPI.LAND)
        if node.rank == 0:
            Path(name).unlink()  # before it has any size, so that a kill leaves nothing behind
        if not (file and is_open_everywhere):
            return None
        with suppress(OSError):
            os.ftruncate(file.fileno(), bounds[-1])
            # Each rank claims its own pages, which then lie in the memory nearest to it.
            os.posix_fallocate(file.fileno(), bounds[node.rank], mmap.PAGESIZE * pages[node.rank])
            memory = mmap.mmap(file.fileno(), bounds[-1])
    if not node.allreduce(memory is not None, MPI.LAND):
        return None
    assert memory is not None
    return np.frombuffer(memory, dtype), [bound // dtype.itemsize for bound in bounds[:-1]]


def _new_file(size: int) -> str | None:
    with suppress(OSError):
        if 2 * size < shutil.disk_usage(FOLDER).free:  # MPI needs room there too
            descriptor, name = tempfile.mkstemp(prefix="mpirecon-", dir=FOLDER)
            os.close(descriptor)
            return name
    return None
