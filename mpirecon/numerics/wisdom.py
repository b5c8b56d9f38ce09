"""FFTW's record of the plans that it has chosen.

It chooses by timing, and each plan rounds in its own way. So a run repeats to the bit only if it
keeps this record. mpi4py-fft offers it only as a file for each rank of COMM_WORLD, hence ctypes.
"""

import ctypes
from collections.abc import Iterable

from mpi4py import MPI
from mpi4py_fft.fftw import fftw_xfftn

_fftw = ctypes.CDLL(fftw_xfftn.__file__)  # finds the symbols of the FFTW that it is linked to
_fftw.fftw_export_wisdom_to_string.restype = ctypes.c_void_p


def export_wisdom() -> str:
    """The plans that this process knows, in FFTW's own text format."""
    pointer = ctypes.c_void_p(_fftw.fftw_export_wisdom_to_string())
    text = ctypes.string_at(pointer).decode()
    _fftw.free(pointer)
    return text


def prefer_wisdom(text: str) -> None:
    """Use these plans from now on. FFTW ignores those of another build or processor."""
    _fftw.fftw_init_threads()  # as mpi4py-fft does on its first plan, which makes it another build
    _replace([text, export_wisdom()])


def share_wisdom(comm: MPI.Intracomm) -> None:
    """Give all ranks one record, in which the lowest rank that planned a transform has its way."""
    if records := comm.gather(export_wisdom()):
        _replace(dict.fromkeys(records))
    _replace([comm.bcast(export_wisdom())])


def _replace(records: Iterable[str]) -> None:
    _fftw.fftw_forget_wisdom()
    for text in records:  # of two plans for one transform, FFTW keeps the first
        _fftw.fftw_import_wisdom_from_string(text.encode())
