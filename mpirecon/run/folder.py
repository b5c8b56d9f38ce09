"""The output folder: what is in it, and which of its files are ours to replace."""

import json
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from mpirecon.config.case import Case
from mpirecon.config.load import read_toml
from mpirecon.errors import BadInput
from mpirecon.io.outputs.files import (
    ASIDE_SUFFIX,
    FORMAT_VERSION,
    is_our_figure,
    write_text,
    writing,
)
from mpirecon.io.outputs.names import OutputNames
from mpirecon.io.outputs.residuals import is_our_netcdf
from mpirecon.io.outputs.spreadsheets import is_our_csv
from mpirecon.parts.section import flatten
from mpirecon.run.lock import Lock

# The checksum shows whether the stored case still is the one that gave the results.
_HEADER = "# Written by `mpirecon {}` with all defaults. format_version = {}, crc32 = {:08x}\n\n"
_HEADER_START = re.compile(rb"# Written by `mpirecon (\w+)`")

_SNAPSHOT = r"snapshot_\d{6,}\.h5"
_CHECKPOINT = r"(checkpoint_\d{6,}|stage_\d{3,}_(start|end))\.h5"
_TAPE = r"(stage_\d{3,}|observations)\.tape"


class StoredCase(NamedTuple):
    """The case.toml that a run has left."""

    command: str
    keys: dict[str, Any] | None  # None if the file has been edited


class Folder(OutputNames):
    """The methods that look at the disk are for rank 0."""

    def checkpoints(self) -> list[Path]:
        """All that are there, sound or not."""
        return _named_like(self.checkpoint_folder, _CHECKPOINT)

    def snapshots(self) -> list[Path]:
        return _named_like(self.snapshot_folder, _SNAPSHOT)

    def results(self) -> list[Path]:
        """The results and snapshots that are there."""
        return self._results("")

    def tables(self) -> list[Path]:
        """The tables of sources and residuals that a run has written here."""
        ours = [path for path in (self.sources, self.residuals_table) if is_our_csv(path)]
        return ours + [self.residuals] * is_our_netcdf(self.residuals)

    def notes_on_foreign_tables(self) -> list[str]:
        """A user's own file with the name of one of our tables is never replaced."""
        paths, ours = (self.sources, self.residuals, self.residuals_table), self.tables()
        return [
            f"{path} is not a run's own file, so this run leaves it and writes none of that name."
            for path in paths
            if path.exists() and path not in ours
        ]

    def stored_case(self) -> StoredCase | None:
        """None if no run has written one here."""
        # Alone, it is a copy that the user has put here.
        has_run = self.log.is_file() or self.checkpoints() or "steps" in self.stored_summary()
        if not (self.case.is_file() and has_run):
            return None
        header, _, body = self.case.read_bytes().partition(b"\n\n")
        if not (match := _HEADER_START.match(header)):
            return None
        is_intact = header.endswith(b"%08x" % zlib.crc32(body))
        keys = flatten(read_toml(self.case)) if is_intact else None
        return StoredCase(match[1].decode(), keys)

    def stored_summary(self) -> dict[str, Any]:
        """Empty if there is none that can be read."""
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads(self.summary.read_bytes()))
        return {}

    def status(self) -> str | None:
        """How the last run here ended, if it lived to say."""
        return self.stored_summary().get("status")

    @contextmanager
    def usable(self) -> Iterator[None]:
        """Turn the system's complaints about the folder into a refusal."""
        try:
            yield
        except OSError as error:
            raise BadInput(
                f"Cannot use {self.path} as the output folder: {error.strerror}. Choose another "
                "with --out."
            ) from None

    def lock(self, inputs: set[Path], fresh: bool) -> Lock:
        """Keep other runs out, or refuse with nothing changed."""
        with self.usable():
            self._check_ownership(inputs, fresh)
            self.path.mkdir(parents=True, exist_ok=True)
            return Lock(self.log, self.owner)

    def begin(self, command: str, case: Case, resumes: bool) -> None:
        """The first change to the folder. A resumed run keeps old results until it has new ones."""
        restarts = _named_like(self.checkpoint_folder, f"{_CHECKPOINT}|{_TAPE}")
        earlier = [] if resumes else [*restarts, *self.results(), *self.tables()]
        with writing(self.path):
            for path in [self.summary, *earlier]:
                path.unlink(missing_ok=True)
            if is_our_figure(self.report):
                self.report.unlink()
            self.remove_unfinished()
            self.checkpoint_folder.mkdir(exist_ok=True)
        body = tomli_w.dumps(case.as_table())
        checksum = zlib.crc32(body.encode(errors="backslashreplace"))
        write_text(self.case, _HEADER.format(command, FORMAT_VERSION, checksum) + body)

    def remove_unfinished(self) -> None:
        """Delete the files that a failed run left half written."""
        suffix = re.escape(ASIDE_SUFFIX)
        for path in self._results(suffix) + _named_like(
            self.checkpoint_folder, _CHECKPOINT + suffix
        ):
            with suppress(OSError):
                path.unlink()

    def remove_snapshots_from(self, number: int) -> None:
        """Delete what an earlier, longer run has left."""
        for path in self.snapshots():
            if int(path.stem.partition("_")[2]) >= number:
                with writing(path):
                    path.unlink()

    def _results(self, suffix: str) -> list[Path]:
        paths = [self.result, self.truth, self.observations]
        paths += [self.sources, self.residuals, self.residuals_table] * bool(suffix)
        names = "|".join(re.escape(path.name) for path in paths)
        snapshots = _named_like(self.snapshot_folder, _SNAPSHOT + suffix)
        return _named_like(self.path, f"({names}){suffix}") + snapshots

    def _check_ownership(self, inputs: set[Path], fresh: bool) -> None:
        present = [path for path in (self.case, self.summary) if path.exists()] + self.results()
        present += self.checkpoints() if fresh else []  # otherwise they speak for themselves
        if present and self.stored_case() is None:
            raise BadInput(
                f"{present[0]} was not written by a run in that folder, and this one would "
                "replace it. Choose another folder with --out."
            )
        present += self.tables()
        if read := {path.resolve() for path in present} & {path.resolve() for path in inputs}:
            raise BadInput(
                f"This run reads {read.pop()}, and would remove it from its output folder. "
                "Choose another folder with --out."
            )


def _named_like(folder: Path, pattern: str) -> list[Path]:
    paths = folder.iterdir() if folder.is_dir() else ()
    return sorted(path for path in paths if re.fullmatch(pattern, path.name))
