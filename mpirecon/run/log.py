"""What a run says: on the screen, and in run.log."""

import time
from datetime import timedelta
from pathlib import Path
from typing import Protocol

# Seconds between two lines of progress in a log. The first ones come sooner.
_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 60.0


class Display(Protocol):
    """The screen. One that is `live` draws its own bar; the others get lines."""

    live: bool

    def say(self, text: str) -> None: ...

    def warn(self, text: str) -> None: ...

    def show_progress(self, share: float, text: str) -> None: ...


class RunLog:
    """Speaks on the one rank that has a display, and is silent on the others."""

    def __init__(self, display: Display | None, log: Path) -> None:
        self._display = display
        self._log = log
        self._started = self._last_line = time.monotonic()
        self._pause = _FIRST_PAUSE
        self._first_share = 1.0  # the share that was done when this process took over

    def say(self, text: str) -> None:
        """On the screen, and in run.log."""
        self.write(text)
        if self._display is not None:
            self._display.say(text)

    def warn(self, warnings: list[str]) -> None:
        """As `say`, but even a quiet display shows them."""
        for warning in warnings:
            self.write(text := f"Warning: {warning}")
            if self._display is not None:
                self._display.warn(text)

    def write(self, text: str) -> None:
        """In run.log alone."""
        if self._display is None:
            return
        try:
            with self._log.open("a", encoding="utf-8", errors="backslashreplace") as file:
                print(time.strftime("%Y-%m-%d %H:%M:%S"), text, file=file)
        except OSError as error:
            # No reason to stop: a write of results will fail too, and on all ranks together.
            self._display.say(f"Cannot write {self._log}: {error.strerror}.")

    def progress(self, share: float, text: str) -> None:
        """Show that this share of the run is done, with the time that is left."""
        if self._display is None:
            return
        now = time.monotonic()
        if share <= self._first_share:
            self._first_share, self._started, self._last_line = share, now, now
            return
        pace = (now - self._started) / (share - self._first_share)
        left = timedelta(seconds=round(pace * (1 - share)))
        text = f"{text}, {left} left"
        if self._display.live:
            self._display.show_progress(share, text)
        if share == 1 or now - self._last_line >= self._pause:
            self._last_line, self._pause = now, min(1.5 * self._pause, _LONGEST_PAUSE)
            (self.write if self._display.live else self.say)(f"{share:4.0%}  {text}")
