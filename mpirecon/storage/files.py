"""A file appears whole or not at all: it is written aside, synced, and renamed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpirecon.errors import Failure

FORMAT_VERSION = 1
ASIDE_SUFFIX = ".partial"


def aside(path: Path) -> Path:
    return path.with_name(path.name + ASIDE_SUFFIX)


@contextmanager
def writing(path: Path, advice: str = "") -> Iterator[None]:
    """Turn the system's and HDF5's complaints into one message."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        message = f"Cannot write {path}: {error}. Check the disk's space and permissions. {advice}"
        raise Failure(message.strip()) from None


def publish(path: Path) -> None:
    """Put the file that was written aside in its place."""
    with writing(path):
        with aside(path).open("rb+") as file:
            os.fsync(file.fileno())
        aside(path).replace(path)


def write_text(path: Path, text: str) -> None:
    with writing(path):
        aside(path).write_text(text, encoding="utf-8", errors="backslashreplace")
    publish(path)
