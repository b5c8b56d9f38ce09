"""One live run to a folder.

The kernel's lock ends with its process, however that ends. But a cluster's file system may have no
locks, or locks that hold on one node only. So the owner also names itself in a file and touches it
every few seconds, and a run on another node watches for that.
"""

import errno
import fcntl
import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

from mpirecon.errors import BadInput, Failure
from mpirecon.io.outputs.files import FORMAT_VERSION, writing

BEAT = 2.0
# An owner that has been silent for this long is dead.
SILENCE = 20.0
# The ranks of a killed mpirun outlive it for a moment.
DYING = 3.0
_POLL = 0.1


class Lock:
    """Keeps a second run out of an output folder."""

    def __init__(self, anchor: Path, owner: Path) -> None:
        """`anchor` is a file that is never removed, since the kernel's lock belongs to it."""
        self._owner = owner
        self._host = socket.gethostname()
        identity = {"format_version": FORMAT_VERSION, "host": self._host, "pid": os.getpid()}
        self._identity = json.dumps({**identity, "token": uuid.uuid4().hex}).encode() + b"\n"
        self._released = threading.Event()
        self._anchor = anchor.open("a")
        try:
            self._take(kernel_knows=self._ask_kernel())
        except BaseException:
            self.release()
            raise
        threading.Thread(target=self._beat, daemon=True).start()

    def is_held(self) -> bool:
        """A run that was suspended for long may have been taken for dead."""
        return self._look()[0] in (self._identity, b"")

    def confirm(self) -> None:
        if not self.is_held():
            raise Failure(f"Another run has taken over {self._owner.parent}, so this one ends.")

    def release(self) -> None:
        self._released.set()
        if self._look()[0] == self._identity:
            with suppress(OSError):
                self._owner.unlink()
        self._anchor.close()

    def _ask_kernel(self) -> bool:
        for _ in range(round(DYING / _POLL)):
            try:
                fcntl.flock(self._anchor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno != errno.EWOULDBLOCK:
                    return False  # a file system without locks
                time.sleep(_POLL)
            else:
                return True
        raise self._refusal()

    def _take(self, kernel_knows: bool) -> None:
        first = self._look()
        if first[0] and not (kernel_knows and self._named().get("host") == self._host):
            for _ in range(round(SILENCE / _POLL)):
                time.sleep(_POLL)
                now = self._look()
                if not now[0]:
                    break
                if now != first:
                    raise self._refusal()
        with writing(self._owner):
            self._owner.unlink(missing_ok=True)
            try:
                with self._owner.open("xb") as file:
                    file.write(self._identity)
            except FileExistsError:
                raise self._refusal() from None

    def _beat(self) -> None:
        while not self._released.wait(BEAT):
            with suppress(OSError):
                os.utime(self._owner)

    def _look(self) -> tuple[bytes, int]:
        """The owner and its last beat. Opening the file gets past NFS's cache of dates."""
        try:
            with self._owner.open("rb") as file:
                return file.read(1000), os.fstat(file.fileno()).st_mtime_ns
        except OSError:
            return b"", 0

    def _named(self) -> dict[str, object]:
        try:
            return dict(json.loads(self._look()[0]))
        except (TypeError, ValueError):
            return {}

    def _refusal(self) -> BadInput:
        named = self._named()
        who = f" (process {named.get('pid')} on {named.get('host')})" if named else ""
        return BadInput(
            f"Another run{who} is writing to {self._owner.parent}. Wait for it, or choose another "
            "folder with --out."
        )
