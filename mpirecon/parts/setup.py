"""What a part is built from, and what it has to say of its inputs."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpirecon.io.inputs.placement.frame import Frame
from mpirecon.io.inputs.series import Series
from mpirecon.io.outputs.names import OutputNames
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.transform import Transform
from mpirecon.parts.attachments import Attachments
from mpirecon.parts.formulas import Formulas

if TYPE_CHECKING:
    from mpirecon.config.case import Case


@dataclass(frozen=True)
class Notices:
    """Filled while the parts are built."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    grid_warnings: list[str] = field(default_factory=list)  # a finer grid would silence these
    inputs: list[str] = field(default_factory=list)  # how each was understood, for `check`
    paths: set[Path] = field(default_factory=set)  # of the files that the run reads
    # A number for each thing that the case names but does not hold, to notice its change.
    signatures: dict[str, float] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)  # entries for summary.json

    def extend(self, other: "Notices") -> None:
        """Take over what was found before there was a setup."""
        self.notes.extend(other.notes)
        self.warnings.extend(other.warnings)
        self.inputs.extend(other.inputs)
        self.paths.update(other.paths)

    def add_series(self, series: Series) -> None:
        """Take over the paths, account, notes and warnings of a series, each only once."""
        self.inputs.extend([series.account] * (series.account not in ("", *self.inputs)))
        self.paths.update(series.paths)
        self.notes.extend([note for note in series.notes if note not in self.notes])
        self.warnings.extend([text for text in series.warnings if text not in self.warnings])

    def warn_if_unresolved(self, key: str, share: float, limit: float) -> None:
        """`share` is what the grid's kept modes miss of the formula with this key."""
        if share > limit:
            self.grid_warnings.append(
                f"The grid does not resolve {key}: the modes that it keeps miss it by {share:.1e} "
                "of its size. Refine model.grid, or make the formula smooth and periodic."
            )


@dataclass(frozen=True)
class Setup:
    """The same on all ranks. Its case has every default but the step."""

    case: "Case"
    transform: Transform
    formulas: Formulas
    attachments: Attachments
    span: tuple[float, float]  # the times at which anything runs, any spin-up included
    out: OutputNames
    notices: Notices = field(default_factory=Notices)
    shared: dict[str, Any] = field(default_factory=dict)  # large things that two parts use
    frame: Frame = field(default_factory=Frame)  # what the box's coordinates mean

    @property
    def grid(self) -> Grid:
        return self.transform.grid

    def without_truth(self) -> "Setup":
        """What an estimator gets."""
        case = self.case.changed(truth=None)
        return replace(self, case=case, formulas=Formulas(case, self.attachments))
