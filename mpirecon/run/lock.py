"""One live run to a folder.

The kernel's lock ends with its process, however that ends. But a cluster's file system may have no
locks, locks that hold on one node only, or locks that outlive a dead node. So the owner also names
itself in a file and touches it every few seconds, and a run on another node goes by that heartbeat.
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
from typing import Any

from mpirecon.errors import BadInput, Failure
from mpirecon.io.outputs.files import FORMAT_VERSION, writing

# Seconds between two heartbeats.
BEAT = 2.0
# An owner that has been silent for this long is dead.
SILENCE = 20.0
# The ranks of a killed mpirun outlive it for a moment.
DYING = 3.0
_POLL = 0.1


class Lock:
    """Taken when it is made, or refused with BadInput if the folder's owner is alive."""

    def __init__(self, anchor: Path, owner: Path) -> None:
        """The kernel's lock is taken on `anchor`, which no run removes. `owner` names the run."""
        self._owner = owner
        self._released = threading.Event()
        self._anchor = anchor.open("a")
        self._identity: bytes | None = None
        try:
            has_kernel_lock = self._take_kernel_lock()
            place = {"host": socket.gethostname(), "inode": os.fstat(self._anchor.fileno()).st_ino}
            self._require_dead_owner(place, has_kernel_lock)
            self._write_identity(place if has_kernel_lock else place | {"inode": None})
        except BaseException:
            self.release()
            raise
        threading.Thread(target=self._beat, daemon=True).start()

    def is_held(self) -> bool:
        """False if this run was suspended for so long that another took it for dead."""
        return self._read_owner()[0] in (self._identity, b"")

    def confirm(self) -> None:
        """Raise a Failure unless the lock is still held."""
        if not self.is_held():
            raise Failure(f"Another run has taken over {self._owner.parent}, so this one ends.")

    def release(self) -> None:
        """Let the next run in."""
        self._released.set()
        if self._read_owner()[0] == self._identity:
            with suppress(OSError):
                self._owner.unlink()
        self._anchor.close()

    def _take_kernel_lock(self) -> bool | None:
        """Whether it was free. None on a file system without locks."""
        for _ in range(round(DYING / _POLL)):
            try:
                fcntl.flock(self._anchor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno != errno.EWOULDBLOCK:
                    return None
                time.sleep(_POLL)
            else:
                return True
        return False

    def _require_dead_owner(self, place: dict[str, Any], has_kernel_lock: bool | None) -> None:
        first = self._read_owner()
        named = _identity_in(first[0])
        # The kernel can vouch only for an owner on this node that has locked this very file.
        is_local = "host" in named and all(named.get(key, own) == own for key, own in place.items())
        if is_local and has_kernel_lock is False:
            raise self._refusal()
        if not first[0] or (is_local and has_kernel_lock):
            return
        for _ in range(round(SILENCE / _POLL)):
            time.sleep(_POLL)
            now = self._read_owner()
            if not now[0]:
                return
            if now != first:
                raise self._refusal()

    def _write_identity(self, place: dict[str, Any]) -> None:
        """`place` is the host, and the inode that this run has locked, if any."""
        identity = {"format_version": FORMAT_VERSION, **place, "pid": os.getpid()}
        self._identity = json.dumps({**identity, "token": uuid.uuid4().hex}).encode() + b"\n"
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

    def _read_owner(self) -> tuple[bytes, int]:
        """The owner and its last beat. Opening the file gets past NFS's cache of dates."""
        try:
            with self._owner.open("rb") as file:
                return file.read(1000), os.fstat(file.fileno()).st_mtime_ns
        except OSError:
            return b"", 0

    def _refusal(self) -> BadInput:
        named = _identity_in(self._read_owner()[0])
        who = f" (process {named.get('pid')} on {named.get('host')})" if named else ""
        return BadInput(
            f"Another run{who} is writing to {self._owner.parent}. Wait for it, or choose another "
            "folder with --out."
        )


def _identity_in(text: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (TypeError, ValueError):
        return {}
