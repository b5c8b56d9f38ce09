"""The output folder. Nothing in it is replaced unless we wrote it, for this same case."""

import errno
import fcntl
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import tomli_w

from mpirecon.case.load import read_toml
from mpirecon.case.schema import Case
from mpirecon.errors import BadInput
from mpirecon.storage.files import ASIDE_SUFFIX, FORMAT_VERSION, write_text

# The checksum shows whether the stored case still is the one that gave the results.
_HEADER = "# Written by `mpirecon {}` with all defaults. format_version = {}, crc32 = {:08x}\n\n"
_HEADER_START = re.compile(rb"# Written by `mpirecon (\w+)`")


class Folder:
    """The paths are for all ranks; the methods are for rank 0."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.case = path / "case.toml"
        self.log = path / "run.log"
        self.summary = path / "summary.json"
        self.result = path / "result.h5"
        self.truth = path / "truth.h5"
        self.observations = path / "observations.h5"
        self._lock: IO[str] | None = None

    def snapshot(self, number: int) -> Path:
        return self.path / "snapshots" / f"snapshot_{number:06d}.h5"

    def claim(self, command: str, case: Case, inputs: set[Path], fresh: bool) -> None:
        """Make the folder this run's, or refuse with nothing changed."""
        table = case.model_dump(exclude_none=True)
        try:
            self._check_ownership(inputs)
            self._take_lock()
            if not fresh and any(path.exists() for path in self._results()):
                self._check_same_case(command, table)
            for path in (self.summary, *self._results()):
                path.unlink(missing_ok=True)
            self.remove_unfinished()
        except OSError as error:
            raise BadInput(
                f"Cannot use {self.path} as the output folder: {error.strerror}. Choose another "
                "with --out."
            ) from None
        write_text(self.case, _with_header(command, tomli_w.dumps(table)))

    def remove_unfinished(self) -> None:
        """Delete the files that a failed run left half written."""
        for path in self._results(ASIDE_SUFFIX):
            with suppress(OSError):
                path.unlink()

    def release(self) -> None:
        if self._lock is not None:
            self._lock.close()

    def _results(self, suffix: str = "") -> list[Path]:
        """The names that runs write results under, with this suffix after each."""
        snapshots = self.snapshot(0).parent.glob(f"snapshot_{'[0-9]' * 6}*.h5{suffix}")
        named = (self.result, self.truth, self.observations)
        return [*(path.with_name(path.name + suffix) for path in named), *snapshots]

    def _earlier_command(self) -> str | None:
        if not (self.case.is_file() and self.log.is_file()):
            return None
        with self.case.open("rb") as file:
            header = _HEADER_START.match(file.readline(200))
        return header[1].decode() if header else None

    def _check_ownership(self, inputs: set[Path]) -> None:
        present = [path for path in (self.case, self.summary, *self._results()) if path.exists()]
        if present and self._earlier_command() is None:
            raise BadInput(
                f"{present[0]} was not written by a run in that folder, and this one would "
                "replace it. Choose another folder with --out."
            )
        if read := {path.resolve() for path in present} & {path.resolve() for path in inputs}:
            raise BadInput(
                f"This run reads {read.pop()}, and would remove it from its output folder. "
                "Choose another folder with --out."
            )

    def _take_lock(self) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        self._lock = self.log.open("a")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Any other error means a file system without locks, which must not stop a run.
            if error.errno == errno.EWOULDBLOCK:
                raise BadInput(
                    f"Another run is writing to {self.path}. Wait for it, or choose another "
                    "folder with --out."
                ) from None

    def _check_same_case(self, command: str, table: Mapping[str, Any]) -> None:
        header, _, body = self.case.read_bytes().partition(b"\n\n")
        if self._earlier_command() != command:
            difference = f"`mpirecon {self._earlier_command()}`"
        elif not header.endswith(b"%08x" % zlib.crc32(body)):
            difference = "a case whose case.toml has been edited since"
        else:
            old, new = dict(_flatten(read_toml(self.case))), dict(_flatten(table))
            changed = {key for key in old | new if old.get(key) != new.get(key)}
            if new["time.end"] > old.get("time.end", 0):  # a longer run loses nothing
                changed -= {"time.end", "output.history_every"}
            if not changed:
                return
            difference = f"another case (it differs in {', '.join(sorted(changed))})"
        raise BadInput(
            f"{self.path} holds the results of {difference}. Choose another folder with --out, "
            "or add --fresh to replace them."
        )


def _with_header(command: str, body: str) -> str:
    checksum = zlib.crc32(body.encode(errors="backslashreplace"))
    return _HEADER.format(command, FORMAT_VERSION, checksum) + body


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
