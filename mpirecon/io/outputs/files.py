"""A file appears whole or not at all: it is written aside, synced, and renamed."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpirecon.errors import BadInput, Failure

FORMAT_VERSION = 1
ASIDE_SUFFIX = ".partial"
FIGURE_MARK = "mpirecon, format_version = "


def check_version(path: Path, version: int) -> None:
    """Refuse a file that a later release wrote in a format that this one cannot read."""
    if version > FORMAT_VERSION:
        raise BadInput(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade mpirecon."
        )


def is_our_figure(path: Path) -> bool:
    """Whether mpirecon drew this picture, and so may replace it."""
    with suppress(OSError), path.open("rb") as file:
        return FIGURE_MARK.encode() in file.read(1000)
    return False


def aside(path: Path) -> Path:
    """Where a file is written until it is whole."""
    return path.with_name(path.name + ASIDE_SUFFIX)


@contextmanager
def writing(path: Path, advice: str = "") -> Iterator[None]:
    """Turn the errors of the system and of HDF5 into one Failure that names the file."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number else " ".join(str(error).split())
        message = f"Cannot write {path}: {cause}. Check the disk's space and permissions. {advice}"
        raise Failure(message.strip()) from None


def publish(path: Path) -> None:
    """Put the file that was written aside in its place."""
    with writing(path):
        _sync(aside(path), os.O_RDWR)
        aside(path).replace(path)
    with suppress(OSError):  # not every file system can sync a folder
        _sync(path.parent, os.O_RDONLY)


def write_text(path: Path, text: str) -> None:
    """Replace a text file in one step, and sync it to disk."""
    with writing(path):
        aside(path).write_text(text, encoding="utf-8", errors="backslashreplace")
    publish(path)


def replace_bytes(path: Path, data: bytes) -> None:
    """Replace, without a sync, a file that several processes may write and can make again."""
    own = aside(path.with_name(f".{path.name}.{uuid.uuid4().hex}"))
    with writing(path):
        try:
            own.write_bytes(data)
            own.replace(path)
        finally:
            own.unlink(missing_ok=True)


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
