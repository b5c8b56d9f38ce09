"""Kernels compiled by Numba, with their signatures taken from their annotations."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from mpirecon.collectives import idle_barrier
from mpirecon.numerics.precision import DOUBLE, Precision
from mpirecon.parallel import rank_on_node

# In any shape, layout and precision.
Real = NDArray[np.floating[Any]]
Complex = NDArray[np.complexfloating[Any, Any]]
Integer = NDArray[np.int64]

# C-contiguous, with this many axes, in double precision.
Real1 = Annotated[Real, "float64[::1]"]
Real2 = Annotated[Real, "float64[:, ::1]"]
Real3 = Annotated[Real, "float64[:, :, ::1]"]
Complex1 = Annotated[Complex, "complex128[::1]"]
Start1 = Annotated[Integer, "int64[::1]"]
Start2 = Annotated[Integer, "int64[:, ::1]"]
Start3 = Annotated[Integer, "int64[:, :, ::1]"]
# In any layout, so that a line or a column can stand for all.
Weights2 = Annotated[Real, "float64[:, :]"]
Index2 = Annotated[NDArray[np.int32], "int32[:, ::1]"]

# The same in the precision of the grid.
RealField1 = Annotated[Real, "{real}[::1]"]
RealField2 = Annotated[Real, "{real}[:, ::1]"]
RealField3 = Annotated[Real, "{real}[:, :, ::1]"]
Field1 = Annotated[Complex, "{complex}[::1]"]
Field2 = Annotated[Complex, "{complex}[:, ::1]"]
Field3 = Annotated[Complex, "{complex}[:, :, ::1]"]

F = TypeVar("F", bound=Callable[..., Any])

_SCALARS = {int: "int64", float: "float64", complex: "complex128", bool: "boolean"}
# Fused multiply-add only: full fast-math would assume away the NaNs that we watch for.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
# For each kernel, what compiles it in a precision; and how many of these each precision has had.
_compilers: list[Callable[[Precision], None]] = []
_compiled: dict[Precision, int] = {}


def kernel(function: F, **options: bool) -> F:
    """Mark a function for compilation. It must not call a kernel of another file.

    Numba's cache would not notice a change in that other file.
    """
    compiled = _cached_if_possible(partial(numba.njit, function, **options, **_OPTIONS))

    def compile_for(precision: Precision) -> None:
        compiled.disable_compile(False)
        compiled.compile(f"({_arguments(function, precision)},)")
        compiled.disable_compile()

    _compilers.append(compile_for)
    return cast(F, compiled)


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing, and so need not count references to its arrays."""
    return kernel(function, _nrt=False)


def inner(function: F) -> F:
    """Mark a function that only kernels of the same file call. It takes their types."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(F, numba.njit(function, _nrt=False, **options, **_OPTIONS))


class Callee:
    """A kernel that returns nothing, and that kernels of other files call by its address."""

    def __init__(self, function: Callable[..., None]) -> None:
        self._function = function
        self._compiled: dict[Precision, Any] = {}
        _compilers.append(self._compile)

    def address(self, precision: Precision) -> int:
        """For `simd.call`, whose arguments must have exactly the annotated types."""
        if precision not in self._compiled:  # it was imported after the grid was made
            self._compile(precision)
        return int(self._compiled[precision].address)

    def _compile(self, precision: Precision) -> None:
        signature = f"void({_arguments(self._function, precision)})"
        self._compiled[precision] = _cached_if_possible(
            lambda cache: numba.cfunc(signature, cache=cache, _nrt=False, **_OPTIONS)(
                self._function
            )
        )


def compile_kernels(comm: MPI.Intracomm, precision: Precision = DOUBLE) -> None:
    """Have every kernel that has been imported ready on all ranks, with no race on the cache.

    The cache may be shared, or local to each node. So rank 0 goes first, then one rank of every
    other node, and the rest only load what those have compiled.
    """
    precisions = dict.fromkeys((DOUBLE, precision))  # vectors of low modes are always in double
    if not comm.allreduce(sum(len(_compilers) - _compiled.get(each, 0) for each in precisions)):
        return
    for has_turn in (comm.rank == 0, rank_on_node(comm) == 0):
        if has_turn:
            _compile_pending(*precisions)
        idle_barrier(comm)
    _compile_pending(*precisions)


def _compile_pending(*precisions: Precision) -> None:
    for precision in precisions:
        for compile_for in _compilers[_compiled.get(precision, 0) :]:
            compile_for(precision)
        _compiled[precision] = len(_compilers)


def _arguments(function: Callable[..., Any], precision: Precision) -> str:
    hints = get_type_hints(function, include_extras=True)
    del hints["return"]
    text = ", ".join(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values())
    return text.format(real=precision.real, complex=precision.complex)


def _cached_if_possible(compiler: Callable[..., Any]) -> Any:
    with suppress(RuntimeError):  # no folder that Numba could cache in is writable
        return compiler(cache=True)
    return compiler(cache=False)
