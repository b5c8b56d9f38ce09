"""Kernels compiled by Numba, with their signatures taken from their annotations."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from mpirecon.collectives import idle_barrier
from mpirecon.parallel import rank_on_node

# Double precision, in any shape and layout.
Real = NDArray[np.floating[Any]]
Complex = NDArray[np.complexfloating[Any, Any]]
Integer = NDArray[np.int64]

# C-contiguous, with this many axes.
Real1 = Annotated[Real, "float64[::1]"]
Real2 = Annotated[Real, "float64[:, ::1]"]
Real3 = Annotated[Real, "float64[:, :, ::1]"]
Complex1 = Annotated[Complex, "complex128[::1]"]
Complex2 = Annotated[Complex, "complex128[:, ::1]"]
Complex3 = Annotated[Complex, "complex128[:, :, ::1]"]
Start1 = Annotated[Integer, "int64[::1]"]
Start2 = Annotated[Integer, "int64[:, ::1]"]
Index2 = Annotated[NDArray[np.int32], "int32[:, ::1]"]

F = TypeVar("F", bound=Callable[..., Any])

_SCALARS = {int: "int64", float: "float64", complex: "complex128", bool: "boolean"}
_pending: list[tuple[Any, str]] = []


def kernel(function: F) -> F:
    """Mark a function for compilation. It must not call a kernel of another file.

    Numba's cache would not notice a change in that other file.
    """
    hints = get_type_hints(function, include_extras=True)
    del hints["return"]
    arguments = [_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values()]
    # Fused multiply-add only: full fast-math would assume away the NaNs that we watch for.
    options = {"fastmath": {"contract"}, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder that Numba could cache in is writable
        compiled = numba.njit(**options)(function)
    _pending.append((compiled, f"({', '.join(arguments)},)"))
    return cast(F, compiled)


def compile_kernels(comm: MPI.Intracomm) -> None:
    """Have every kernel that has been imported ready on all ranks, with no race on the cache.

    The cache may be shared, or local to each node. So rank 0 goes first, then one rank of every
    other node, and the rest only load what those have compiled.
    """
    if not comm.allreduce(len(_pending)):
        return
    for has_turn in (comm.rank == 0, rank_on_node(comm) == 0):
        if has_turn:
            _compile_pending()
        idle_barrier(comm)
    _compile_pending()


def _compile_pending() -> None:
    while _pending:
        compiled, signature = _pending.pop()
        compiled.compile(signature)
        compiled.disable_compile()
