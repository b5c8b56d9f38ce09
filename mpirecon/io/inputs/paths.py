"""From the files, folders and globs that a case names to a list of files."""

import glob
import re
from pathlib import Path

from mpirecon.errors import BadInput
from mpirecon.io.inputs.formats import FORMAT_NAMES, FORMATS, format_of

_SET_NAME = re.compile(r"(?P<handler>.+)_s\d+\.h5")
# A damaged file with such a name must be refused, and not passed over.
_SUFFIXES = {suffix for each in FORMATS for suffix in each.suffixes}


def expand(key: str, entry: str) -> list[Path]:
    """The files that a file, folder or glob stands for, in order. A Zarr store is one file."""
    path = Path(entry)
    if path.is_dir() and not _is_data(path):
        return _folder(key, path)
    if path.is_file() or path.is_dir():
        return [path]
    matches = _in_order([Path(match) for match in glob.glob(entry)])  # noqa: PTH207
    if not matches:
        raise BadInput(
            f"{key}: nothing is found at {entry}. Give a file, a folder or a glob, relative to the "
            "case file."
        )
    # A glob for Dedalus sets also meets their folders of per-rank files.
    matches = [each for each in matches if each.with_name(f"{each.name}.h5") not in matches]
    return [file for match in matches for file in expand(key, str(match))]


def _folder(key: str, folder: Path) -> list[Path]:
    if (folder / "observations.h5").is_file():
        return [folder / "observations.h5"]
    files = _in_order([path for path in folder.glob("[!.]*") if path.is_file() or _is_data(path)])
    sets = {path: match["handler"] for path in files if (match := _SET_NAME.fullmatch(path.name))}
    handlers = sorted(set(sets.values()))
    if len(handlers) > 1:
        raise BadInput(
            f"{key}: the folder {folder} has sets of several handlers: {', '.join(handlers)}. "
            f"Choose one with a glob such as {handlers[0]}_s*.h5."
        )
    states = [path for path in files if re.fullmatch(r"state_phys_t.*\.(nc|h5)", path.name)]
    if found := list(sets) or states or [p for p in files if p.suffix in _SUFFIXES or _is_data(p)]:
        return found
    raise BadInput(
        f"{key}: the folder {folder} has no {FORMAT_NAMES} file. Name the folder that "
        "holds them, or the files themselves."
    )


def _is_data(path: Path) -> bool:
    try:
        return format_of(path) is not None
    except OSError:
        return False


def _in_order(paths: list[Path]) -> list[Path]:
    """Sorted so that s2 comes before s10."""
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))
