"""What there is to draw in a folder, whether its run has finished or not."""

from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

from mpirecon.cli.figures.residuals import read_residuals
from mpirecon.errors import BadInput, Damaged
from mpirecon.io.outputs.checkpoint import read_arrays
from mpirecon.io.outputs.files import check_version
from mpirecon.io.outputs.sources import read_sources
from mpirecon.numerics.jit import Real
from mpirecon.numerics.precision import PRECISIONS
from mpirecon.run.folder import Folder

# The most snapshots that are opened for their rows of the history, or for an animation.
MOST_SNAPSHOTS = 120


class Outputs:
    """A run's summary, latest `fields` file, and `spectra` and `history` as columns by name."""

    def __init__(self, path: Path) -> None:
        self.folder = folder = Folder(path)
        self.summary = folder.stored_summary()
        self.status = self.summary.get("status", "running")
        self.round_off = PRECISIONS[self.summary.get("precision", "double")].round_off
        snapshots = folder.snapshots()
        some = np.linspace(0, len(snapshots) - 1, min(len(snapshots), MOST_SNAPSHOTS))
        self.snapshots = [snapshots[round(number)] for number in some]
        finals = [each for each in (folder.result, folder.truth) if each.is_file()]
        # A run that is being extended still has the result of its earlier end.
        order = finals + snapshots[-1:] if self.status == "finished" else snapshots[-1:] + finals
        self.fields = next(iter(order), None)
        self.spectra = _along("wavenumber", self.fields) if self.fields else {}
        self.modes = _modes(self.fields) if self.fields else None
        is_finished = self.status == "finished"
        self.residuals = read_residuals(folder.residuals) if is_finished else None
        self.sources = read_sources(folder.sources) if is_finished else []
        histories = [_along("time", each) for each in finals]
        if self.status != "finished":
            histories += [self._checkpoint_history(), self._snapshot_history()]
        self.history = max(filter(None, histories), key=lambda each: each["time"][-1], default={})
        if not (self.fields or self.history):
            raise BadInput(
                f"{path} has no result, snapshot or checkpoint to draw. Name a run's output "
                "folder, or wait for its first checkpoint; output.snapshot_every gives fields too."
            )

    def _checkpoint_history(self) -> dict[str, Real]:
        with suppress(OSError):  # a live run rotates them
            for path in sorted(self.folder.checkpoints(), key=lambda p: -p.stat().st_mtime_ns):
                with suppress(Damaged):
                    columns = read_arrays(path).items()
                    prefix = "history/"
                    return {k.removeprefix(prefix): v for k, v in columns if k.startswith(prefix)}
        return {}

    def _snapshot_history(self) -> dict[str, Real]:
        rows = [_along("time", path) for path in self.snapshots]
        names = set.intersection(*map(set, rows)) if rows else set()
        return {name: np.concatenate([row[name] for row in rows]) for name in names}


def _along(dimension: str, path: Path) -> dict[str, Real]:
    """The datasets whose first dimension is this one."""
    with h5py.File(path, "r", locking=False) as file:
        check_version(path, file.attrs["format_version"])
        return {
            name: dataset[...]
            for name, dataset in file.items()
            if name == dimension or dimension in list(dataset.dims[0].keys())
        }


def _modes(path: Path) -> int | None:
    with h5py.File(path, "r", locking=False) as file:
        return int(file.attrs["modes"]) if "modes" in file.attrs else None
