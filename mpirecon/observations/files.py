"""From what a case calls its files to one series of snapshots."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.observations import dedalus, native
from mpirecon.observations.series import Frame, Layout, Series, open_hdf5

READERS = (native, dedalus)

_SET_NAME = re.compile(r"(?P<handler>.+)_s\d+\.h5")


def open_series(entries: Sequence[str], variables: Sequence[str]) -> Series:
    """Join files, folders and globs. Where times overlap after a restart, the later file wins."""
    parts = [(path, _read(path, variables)) for entry in entries for path in _expand(entry)]
    first_path, first = parts[0]
    frames: list[Frame] = []
    for path, part in parts:
        if not _alike(part.layout, first.layout):
            raise BadInput(
                f"{path} has another grid, box or variable than {first_path}. Let "
                "observations.file name the files of one run."
            )
        times = part.times
        if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
            raise BadInput(f"The times in {path} do not increase. Mend the file, or leave it out.")
        if frames and part.frames:
            # A snapshot that a restart wrote again has the same time only up to round-off.
            slack = 1e-6 * (frames[-1].time - frames[0].time) / len(frames)
            if times[-1] < frames[0].time:
                raise BadInput(f"{path} ends before {frames[0].path} begins. List files in order.")
            while frames and frames[-1].time >= times[0] - slack:
                frames.pop()
        frames += part.frames
    if not frames:
        raise BadInput(f"{entries[0]} holds 0 snapshots. Name the files of a run that wrote some.")
    return Series(first.layout, frames)


def _expand(entry: str) -> list[Path]:
    path = Path(entry)
    if path.is_dir():
        return _folder(path)
    if path.is_file():
        return [path]
    matches = _in_order([Path(match) for match in glob.glob(entry)])  # noqa: PTH207
    if not matches:
        raise BadInput(
            f"observations.file: nothing is found at {entry}. Give a file, a folder or a glob, "
            "relative to the case file."
        )
    return [file for match in matches for file in _expand(str(match))]


def _folder(folder: Path) -> list[Path]:
    if (folder / "observations.h5").is_file():
        return [folder / "observations.h5"]
    sets = {
        path: match["handler"]
        for path in folder.glob("[!.]*.h5")
        if (match := _SET_NAME.fullmatch(path.name))
    }
    if not sets:
        raise BadInput(
            f"observations.file: the folder {folder} has no Dedalus sets (NAME_s1.h5, ...) and no "
            "observations.h5. Name the folder that holds them, or the files themselves."
        )
    handlers = sorted(set(sets.values()))
    if len(handlers) > 1:
        raise BadInput(
            f"observations.file: the folder {folder} has sets of several handlers: "
            f"{', '.join(handlers)}. Choose one with a glob such as {handlers[0]}_s*.h5."
        )
    return _in_order(list(sets))


def _in_order(paths: list[Path]) -> list[Path]:
    """Sorted so that s2 comes before s10."""
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))


def _read(path: Path, variables: Sequence[str]) -> Series:
    with open_hdf5(path) as file:
        for reader in READERS:
            if reader.recognises(file):
                series: Series = reader.read(file, path, variables)
                return series
    raise BadInput(
        f"{path} is neither a Dedalus 3 set nor an observations.h5 from `mpirecon simulate`. "
        "Let observations.file name one of those."
    )


def _alike(a: Layout, b: Layout) -> bool:
    if (a.datasets, a.components, a.shape) != (b.datasets, b.components, b.shape):
        return False
    gaps = np.subtract((a.box.sides, a.box.origin), (b.box.sides, b.box.origin))
    return a.largest_radius == b.largest_radius and bool(
        np.abs(gaps).max() <= 1e-9 * min(a.box.sides)
    )
