"""Recover an unknown force or source, at all its scales, from the large scales of a flow.

The command line, the case file and the output files are public. Of the Python names, only those in
`__all__` are.
"""

from typing import TYPE_CHECKING

from mpirecon.errors import BadInput, BlowUp, Failure, Stopped

if TYPE_CHECKING:
    from mpirecon.api import Result, check, command, load_case, reconstruct, simulate

__version__ = "0.2.0"

__all__ = [
    "BadInput",
    "BlowUp",
    "Failure",
    "Result",
    "Stopped",
    "__version__",
    "check",
    "command",
    "load_case",
    "reconstruct",
    "simulate",
]


def __getattr__(name: str) -> object:
    # On first use, since importing the rest starts MPI and fixes the libraries' thread counts.
    if name not in __all__:
        raise AttributeError(f"module 'mpirecon' has no attribute {name!r}")
    from mpirecon import api

    return getattr(api, name)
