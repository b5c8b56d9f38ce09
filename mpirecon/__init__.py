"""Recover an unknown force or source, at all its scales, from the large scales of a flow.

The command line, the case file and the output files are the public interface. Of the Python
names, only those in `__all__` are public.
"""

__version__ = "0.2.0"

__all__ = ["__version__"]
