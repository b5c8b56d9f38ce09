"""The checkpoints in a run's folder: which there are, and which to keep."""

from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike

from mpirecon.config.build import Problem
from mpirecon.errors import Damaged
from mpirecon.io.outputs.checkpoint import read_arrays, read_fields, read_header, write_checkpoint
from mpirecon.io.outputs.files import writing
from mpirecon.io.outputs.position import Header, Kind, Position
from mpirecon.numerics.fftw import export_wisdom
from mpirecon.numerics.jit import Complex
from mpirecon.parallel import on_root
from mpirecon.parts.component import Callback
from mpirecon.run.folder import Folder

GENERATIONS = 2


class RunState(NamedTuple):
    """The callbacks whose state makes up a checkpoint."""

    problem: Problem
    callbacks: list[Callback]

    @property
    def fields(self) -> dict[str, Complex]:
        return {name: field for each in self.callbacks for name, field in each.fields.items()}

    def in_phase(self, number: int) -> "RunState":
        """Without an estimator that has yet to begin."""
        resting = self.problem.resting(number) if number < 0 else []
        return self._replace(callbacks=[each for each in self.callbacks if each not in resting])

    def arrays(self) -> dict[str, ArrayLike]:
        """Of all the callbacks."""
        return {name: array for each in self.callbacks for name, array in each.arrays().items()}

    def load(self, path: Path, position: Position) -> None:
        """Read a checkpoint. If that is Damaged, the state is rubbish until another is loaded."""
        arrays = on_root(self.problem.grid.comm, lambda: read_arrays(path))
        for callback in self.callbacks:
            callback.restore(position, arrays)
        read_fields(path, self.problem.grid, self.fields)


class Checkpoints:
    """Made on one rank, from the files' headers; all ranks then work on equal copies."""

    def __init__(self, folder: Folder, paths: list[Path]) -> None:
        self._folder = folder
        self.damaged: dict[Path, str] = {}
        headers = {}
        for path in paths:
            try:
                headers[path] = Header.model_validate(read_header(path))
            except Damaged as error:
                self.damaged[path] = str(error)
        # From the oldest to the newest.
        self.headers = dict(sorted(headers.items(), key=lambda item: item[1].serial))
        self._unwanted = set(self.damaged)
        self._serial = max((header.serial for header in headers.values()), default=0)

    @property
    def exist(self) -> bool:
        return bool(self.headers or self.damaged)

    @property
    def newest(self) -> Header | None:
        return next(reversed(self.headers.values()), None)

    def of_stage(self, stage: int) -> list[Path]:
        """The furthest first."""
        paths = [path for path, header in self.headers.items() if header.position.stage == stage]
        return sorted(paths, key=lambda path: self.headers[path].position.index)[::-1]

    def discard(self, paths: list[Path]) -> None:
        """They go when the next one is written, so that a refusal has changed nothing."""
        self._unwanted.update(paths)
        for path in paths:
            del self.headers[path]

    def save(self, kind: Kind, state: RunState, position: Position) -> None:
        """Write one, and rotate the recent ones. All ranks call it."""
        problem = state.problem
        self._serial += 1
        header = Header(
            kind=kind,
            serial=self._serial,
            time=problem.clock.time(position.index),
            position=position.model_copy(deep=True),
            stages_begun=problem.estimator.stages_begun if problem.estimator else 1,
            command=problem.command,
            case=problem.keys,
            chosen=sorted(problem.chosen),
            probes=problem.notices.signatures,
            wisdom=export_wisdom(),
        )
        folder, grid = self._folder, problem.grid
        path = (
            folder.recent(self._serial) if kind == "recent" else folder.stage(position.stage, kind)
        )
        self._remove_unwanted(problem)
        write_checkpoint(path, grid, header.model_dump(), state.fields, state.arrays())
        self.headers.pop(path, None)
        self.headers[path] = header
        recent = [path for path, header in self.headers.items() if header.kind == "recent"]
        self.discard(recent[:-GENERATIONS])
        self._remove_unwanted(problem)

    def _remove_unwanted(self, problem: Problem) -> None:
        def remove() -> None:
            for path in self._unwanted:
                with writing(path):
                    path.unlink(missing_ok=True)

        on_root(problem.grid.comm, remove)
        self._unwanted.clear()
