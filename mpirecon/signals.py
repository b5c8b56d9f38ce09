"""Signals that ask a run to stop. They are only noted here; the run acts between two steps."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)


@contextmanager
def noted_signals() -> Iterator[list[signal.Signals]]:
    """A list that fills with the signals as they arrive."""
    noted: list[signal.Signals] = []

    def note(number: int, frame: object) -> None:
        if number == signal.SIGINT:
            if number in noted:
                raise KeyboardInterrupt
            with suppress(OSError):
                os.write(2, b"\nStopping after this step. Ctrl-C again quits with no checkpoint.\n")
        noted.append(signal.Signals(number))

    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in STOP_SIGNALS:
                restore.callback(
                    signal.signal, number, signal.signal(number, note) or signal.SIG_DFL
                )
                signal.siginterrupt(number, False)  # or a write inside MPI could fail with EINTR
        yield noted
