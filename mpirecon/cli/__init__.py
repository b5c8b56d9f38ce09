"""The commands, the screen, figures, sweeps and job scripts."""

from mpirecon.cli.commands import main

__all__ = ["main"]
