"""A progress bar on a terminal, and plain lines anywhere else."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpirecon.parallel import launched_size
from mpirecon.run.log import Display

_LAUNCHERS = ("mpirun", "mpiexec", "orterun", "prterun")


class Lines:
    """Plain lines."""

    live = False

    def say(self, text: str) -> None:
        # A reader that has gone away, as in `| head`, must not end the run.
        with suppress(BrokenPipeError):
            print(text, flush=True)

    def show_progress(self, share: float, text: str) -> None:
        self.say(text)

    def warn(self, text: str) -> None:
        self.say(text)


class Silent(Lines):
    """Shows nothing. The run still keeps its run.log."""

    def say(self, text: str) -> None:
        pass


class Quiet(Silent):
    """Shows only warnings."""

    def warn(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)


class Bar(Lines):
    """A live progress bar, below the lines."""

    live = True

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        self.progress = Progress(
            BarColumn(bar_width=None),
            TaskProgressColumn(),
            TextColumn("{task.description}", markup=False),
            console=Console(markup=False, highlight=False, emoji=False, soft_wrap=True),
            transient=True,
            refresh_per_second=4,
        )
        self._task = self.progress.add_task("", total=1, visible=False)

    def say(self, text: str) -> None:
        self.progress.console.print(text)

    def show_progress(self, share: float, text: str) -> None:
        self.progress.update(self._task, completed=share, description=text, visible=True)


@contextmanager
def screen(rank: int, quiet: bool = False) -> Iterator[Display | None]:
    """The display that suits where the output goes, on rank 0."""
    if rank > 0:
        yield None
    elif quiet:
        yield Quiet()
    elif _is_terminal():
        bar = Bar()
        with bar.progress:
            yield bar
    else:
        yield Lines()


def _is_terminal() -> bool:
    """mpirun gives each rank a pseudo-terminal even in a batch job, so ask where its own goes."""
    if not sys.stdout.isatty() or os.environ.get("TERM", "dumb") == "dumb":
        return False
    if launched_size() is None:
        return True
    process = Path(f"/proc/{os.getppid()}")
    with suppress(OSError):
        while not (process / "comm").read_text().startswith(_LAUNCHERS):
            parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
            process = Path(f"/proc/{parent}")  # /proc/0 does not exist, which ends the search
        return str((process / "fd/1").readlink()).startswith(("/dev/pts/", "/dev/tty"))
    return False
