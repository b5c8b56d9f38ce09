"""What `simulate` stores of the truth's low modes."""

import numpy as np

from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.observations import write_observations
from mpirecon.io.outputs.position import Position
from mpirecon.io.outputs.tape import Tape
from mpirecon.models.forced import ForcedSolution
from mpirecon.numerics.clock import Clock
from mpirecon.numerics.low_modes import LowModes
from mpirecon.observing.noise import AddedNoise
from mpirecon.parallel import on_root
from mpirecon.parts.component import Callback
from mpirecon.parts.setup import Setup


class ModeRecorder(Callback):
    """The observations go on a tape, which survives a kill, and into HDF5 at the end."""

    def __init__(
        self,
        setup: Setup,
        clock: Clock,
        truth: ForcedSolution,
        modes: LowModes,
        noise: AddedNoise | None,
    ) -> None:
        self._clock, self._truth, self._modes, self._noise = clock, truth, modes, noise
        self._path, self._interval = setup.out.observations, setup.case.output.observations_every
        self._tape = Tape(setup.out.observations_tape, modes)

    def arrive(self, position: Position, t: float) -> None:
        index, clock = position.index, self._clock
        is_due = (
            self._interval is None or index == clock.steps or clock.is_due(index, self._interval)
        )
        if index >= 0 and is_due:
            y = self._modes.gather(self._truth.state)
            self._tape.append(t, y + self._noise.in_snapshot(index, y) if self._noise else y)

    def finish(self, position: Position) -> None:
        tape, count = self._tape, self._tape.seal().records

        def convert() -> None:
            times = np.concatenate([batch["time"].copy() for batch in tape.batches(0, count)])
            vectors = (y for batch in tape.batches(0, count) for y in batch["values"])
            observable = self._truth.equation.observable(self._modes.k)
            write_observations(self._path, *observable, self._modes, times, vectors)

        on_root(self._modes.grid.comm, convert)

    def seal(self, position: Position) -> None:
        position.tape = self._tape.seal()

    def restore(self, position: Position, arrays: Arrays) -> None:
        self._tape.wind_to(position.tape)
