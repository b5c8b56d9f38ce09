"""A run, followed by its report.png."""

import gc
import os
from collections.abc import Sequence
from pathlib import Path
from signal import Signals

from mpi4py import MPI

from mpirecon.errors import BlowUp, Failure
from mpirecon.io.outputs.files import is_our_figure
from mpirecon.parallel import on_root
from mpirecon.run.execute import RunRequest, execute
from mpirecon.run.folder import Folder
from mpirecon.run.log import Display


def execute_and_draw(
    comm: MPI.Intracomm, request: RunRequest, signals: Sequence[Signals], display: Display | None
) -> None:
    """A run that was stopped has no time to spare, and is not drawn."""
    try:
        execute(comm, request, signals, display)
    except BlowUp:
        on_root(comm, lambda: _draw(request.out, None))
        raise
    on_root(comm, lambda: _draw(request.out, display))


def _draw(out: Path, display: Display | None) -> None:
    if os.environ.get("MPIRECON_REPORT", "").lower() == "off" or is_our_figure(Folder(out).report):
        return
    gc.collect()  # the run's arrays make room for Matplotlib
    try:
        from mpirecon.cli.figures.pages import draw_report

        draw_report(out)
    except (Failure, ImportError) as error:  # the numbers are safe, and matter more
        if display is not None:
            display.say(f"No report is drawn: {error}")
