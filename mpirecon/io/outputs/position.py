"""Where a run stands, and the header in which a checkpoint says so."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from mpirecon.io.outputs.tape import Mark

# Keys that a case of an earlier release lacks, with the values that it meant.
IMPLIED_KEYS = {"observations.kind": "modes", "model.precision": "double"}


class _Stored(BaseModel):
    """The names of its fields are part of the checkpoint format."""

    model_config = ConfigDict(defer_build=True)


class FinishedPhase(_Stored):
    """What later phases know of one that has ended."""

    steps: int
    tape: Mark = Mark()
    force_errors: list[float] = Field(default_factory=list)  # of its stages, in a twin


class Position(_Stored):
    """The moment before step `index`, and before the output that is due then."""

    stage: int = 0  # the number of the phase
    index: int = 0
    snapshots: int = 0
    tape: Mark = Mark()
    # From each of these steps on, a step is taken in so many parts.
    splits: dict[int, int] = Field(default_factory=dict)
    earlier: list[FinishedPhase] = Field(default_factory=list)

    def parts(self) -> int:
        """The parts in which the next step is taken."""
        return max((n for first, n in self.splits.items() if first <= self.index), default=1)

    def steps_before(self, index: int) -> int:
        """The steps from the run's start to `index`, counting each part of a split one."""
        steps, parts = index, 1
        for first, more in sorted(self.splits.items()):
            steps += max(0, index - first) * (more - parts)
            parts = more
        return steps


# "recent" ones are rotated. A phase that others branch from keeps its "start" and its "end".
Kind = Literal["recent", "start", "end"]


class Header(_Stored):
    """What a checkpoint says of itself. docs/formats.md explains each key."""

    kind: Kind
    serial: int  # counts the checkpoints of a folder, since dates cannot be trusted
    time: float
    position: Position
    stages_begun: int
    command: str
    case: dict[str, Any]
    chosen: list[str]
    wisdom: str
    probes: dict[str, float] = Field(default_factory=dict)
