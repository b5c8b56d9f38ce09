"""FFTW's plans for one line, and its *wisdom*: the record of the plans that it has chosen.

It chooses by timing, and each plan rounds in its own way. So a run repeats to the bit only if it
keeps this record. Kernels call FFTW themselves, and mpi4py-fft hides its plans and offers wisdom
only as a file for each rank of COMM_WORLD. Hence ctypes, on the FFTW that mpi4py-fft is linked to.
"""

import ctypes
import weakref
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py_fft import fftw

from mpirecon.errors import BadInput
from mpirecon.numerics.jit import Integer
from mpirecon.numerics.precision import DOUBLE, SINGLE, Precision

# Between the records of the two precisions.
_SEPARATOR = "\n\n"


class _Library:
    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self.symbols = ctypes.CDLL(import_module(f"mpi4py_fft.fftw.{prefix}_xfftn").__file__)
        self["export_wisdom_to_string"].restype = self["plan_dft_1d"].restype = ctypes.c_void_p
        self["init_threads"]()  # mpi4py-fft may do so later, which would make it another build

    def __getitem__(self, name: str) -> Any:
        return getattr(self.symbols, f"{self._prefix}_{name}")

    def wisdom(self) -> str:
        pointer = ctypes.c_void_p(self["export_wisdom_to_string"]())
        text = ctypes.string_at(pointer).decode()
        self.symbols.free(pointer)
        return text.strip()


_libraries = {DOUBLE: _Library("fftw")}
with suppress(ImportError):
    _libraries[SINGLE] = _Library("fftwf")


class Plans:
    """The FFTs of `size` complex numbers, from one aligned line to another."""

    def __init__(self, size: int, precision: Precision) -> None:
        if precision not in _libraries:
            raise BadInput(
                'model.precision = "single" needs FFTW\'s library fftw3f, which mpi4py-fft did not '
                'find when it was built. Install it and build mpi4py-fft again, or use "double".'
            )
        library, plans = _libraries[precision], []
        lines = [fftw.aligned((size,), dtype=precision.complex) for _ in range(2)]
        pointers = [ctypes.c_void_p(line.ctypes.data) for line in lines]
        for sign in (fftw.FFTW_BACKWARD, fftw.FFTW_FORWARD):
            flags = fftw.FFTW_MEASURE | fftw.FFTW_PRESERVE_INPUT
            plans.append(library["plan_dft_1d"](size, *pointers, sign, flags))
            weakref.finalize(self, library["destroy_plan"], ctypes.c_void_p(plans[-1]))
        execute = ctypes.cast(library["execute_dft"], ctypes.c_void_p).value
        # For kernels: the function, the inverse plan, the forward plan and the size.
        self.table: Integer = np.array([execute, *plans, size], np.int64)


def export_wisdom() -> str:
    """The plans that this process knows, in FFTW's own text format."""
    return _SEPARATOR.join(library.wisdom() for library in _libraries.values())


def prefer_wisdom(text: str) -> None:
    """Use these plans from now on. FFTW ignores those of another build or processor."""
    _replace([text, export_wisdom()])


def share_wisdom(comm: MPI.Intracomm) -> None:
    """Give all ranks one record, in which the lowest rank that planned a transform has its way."""
    if records := comm.gather(export_wisdom()):
        _replace(dict.fromkeys(records))
    _replace([comm.bcast(export_wisdom())])


def _replace(records: Iterable[str]) -> None:
    for library in _libraries.values():
        library["forget_wisdom"]()
    for record in records:  # of two plans for one transform, FFTW keeps the first
        for library, text in zip(_libraries.values(), record.split(_SEPARATOR), strict=False):
            library["import_wisdom_from_string"](text.encode())
