"""The contract between the driver and all that takes part in a run."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.position import FinishedPhase, Position
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.stepping import Prognostic


class Phase(NamedTuple):
    """One sweep over time, from step `first` to the end of the run."""

    first: int
    reports: range  # the steps whose history and snapshots it writes
    # The step at which the next phase takes up this one's state. With None, that starts over.
    branch: int | None = None
    name: str = ""  # for the screen, as in "stage 2"
    title: str = ""  # the same at its start, as in "stage 2 of 0 to 7"

    @classmethod
    def whole(cls, clock: Clock, name: str = "") -> "Phase":
        """A phase over all of the run."""
        return cls(clock.first, range(clock.steps + 1), None, name, name)


class Callback:
    """The driver calls each in turn, on all ranks. Every method does nothing by default.

    All state that outlives a step must be in `fields`, `arrays` or a tape.
    """

    def start_over(self) -> None:
        """Go back to the initial state, for a phase that does not branch from the one before."""

    def begin_phase(self, position: Position) -> None:
        """Called when this process enters a phase, at its start or from a checkpoint."""

    def arrive(self, position: Position, t: float) -> None:
        """Do what is due before the step `position.index`, or after the last."""

    def end_phase(self, position: Position, record: FinishedPhase) -> None:
        """Note in `record` what later phases must know."""

    def finish(self, position: Position) -> None:
        """Write results, after the last phase. `position.earlier` has every phase's record."""

    def summary(self, t: float) -> dict[str, Any]:
        """Its entries in summary.json."""
        return {}

    @property
    def fields(self) -> dict[str, Complex]:
        """Its spectral arrays by name. A checkpoint is written from them, and read into them."""
        return {}

    def arrays(self) -> dict[str, ArrayLike]:
        """Its small arrays by name, for a checkpoint. Rank 0's are stored."""
        return {}

    def seal(self, position: Position) -> None:
        """Before a checkpoint, make its tape safe on disk and note that in `position.tape`."""

    def restore(self, position: Position, arrays: Arrays) -> None:
        """Take up a checkpoint's arrays. Its `fields` are filled after this."""


class Component(Callback):
    """A share of the one ODE that a run steps: a flow, a truth or an estimator."""

    name = ""  # as in "The truth blew up"
    blow_up_advice = ""  # anything to try before a shorter step
    spin_up = 0.0  # it starts this long before the run does
    prognostics: Sequence[Prognostic] = ()

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        """Fill out[i] with the rate of prognostics[i] at `values`, without its L part."""

    def end_step(self) -> None:
        """Called after each step, or each part of a split one."""

    def has_blown_up(self, t: float) -> bool:
        """Whether its state has grown beyond all reason. All ranks must agree."""
        return False
