"""The names of the files in an output folder."""

from pathlib import Path


class OutputNames:
    """Paths alone: nothing here looks at the disk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.case = path / "case.toml"
        self.log = path / "run.log"
        self.owner = path / "run.lock"
        self.stop = path / "STOP"
        self.summary = path / "summary.json"
        self.result = path / "result.h5"
        self.sources = path / "sources.csv"
        self.residuals = path / "residuals.nc"
        self.residuals_table = path / "residuals.csv"
        self.report = path / "report.png"
        self.figures = path / "figures"
        self.truth = path / "truth.h5"
        self.observations = path / "observations.h5"
        self.snapshot_folder = path / "snapshots"
        self.checkpoint_folder = path / "checkpoints"
        self.observations_tape = self.checkpoint_folder / "observations.tape"

    def snapshot(self, number: int) -> Path:
        """The file of this snapshot."""
        return self.snapshot_folder / f"snapshot_{number:06d}.h5"

    def recent(self, serial: int) -> Path:
        """A checkpoint that is rotated."""
        return self.checkpoint_folder / f"checkpoint_{serial:06d}.h5"

    def stage(self, stage: int, kind: str) -> Path:
        """The checkpoint that a stage keeps of its "start" or its "end"."""
        return self.checkpoint_folder / f"stage_{stage:03d}_{kind}.h5"

    def tape(self, stage: int) -> Path:
        """The tape that this stage reads."""
        return self.checkpoint_folder / f"stage_{stage:03d}.tape"
