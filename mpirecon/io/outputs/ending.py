"""The note of how a command has ended, which it leaves for `mpirecon supervise`."""

import json
from contextlib import suppress
from pathlib import Path

from mpirecon.io.outputs.files import FORMAT_VERSION


def write_ending(path: Path, exit_code: int) -> None:
    """On a full disk the note may stay empty, which stands for a failure."""
    with suppress(OSError):
        path.write_text(json.dumps({"format_version": FORMAT_VERSION, "exit_code": exit_code}))


def read_ending(path: Path) -> int | None:
    """The command's exit code, or None if it did not live to give one."""
    try:
        return int(json.loads(path.read_bytes())["exit_code"])
    except OSError:
        return None
    except ValueError:
        return 1
