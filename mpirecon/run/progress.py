"""The callback that says where a run stands."""

from mpirecon.config.build import Problem
from mpirecon.io.outputs.position import Position
from mpirecon.parts.component import Callback
from mpirecon.run.history import History
from mpirecon.run.log import RunLog


class Progress(Callback):
    """Announces each phase, and shows the share of the phases known so far that is done."""

    def __init__(
        self, problem: Problem, history: History | None, notes: list[str], log: RunLog
    ) -> None:
        """`notes` may fill as the run goes on. They are said before the next phase."""
        self._notes = notes
        self._problem, self._history, self._log = problem, history, log
        self._steps: dict[int, int] = {}  # of each phase

    def begin_phase(self, position: Position) -> None:
        problem, phase = self._problem, self._problem.phase(position.stage)
        numbers = range(problem.first_phase, problem.phase_count)
        self._steps = {n: problem.clock.steps - problem.phase(n).first for n in numbers}
        t, is_resumed = problem.clock.time(position.index), position.index > phase.first
        while self._notes:
            self._log.say(self._notes.pop(0))
        if phase.title:
            self._log.say(f"{'Resuming' if is_resumed else 'Starting'} {phase.title} at t = {t:g}.")
        elif is_resumed:
            self._log.say(f"Resuming from the checkpoint at t = {t:g}.")

    def arrive(self, position: Position, t: float) -> None:
        phase, index = self._problem.phase(position.stage), position.index
        later = sum(steps for number, steps in self._steps.items() if number > position.stage)
        left = self._problem.clock.steps - index + later
        words = [phase.name, f"t = {t:.6g}", "spinning up" * (index < 0)]
        if self._history and index in phase.reports:
            words += [
                f"{name.replace('_', ' ')} {x:.1e}" for name, x in self._history.headline().items()
            ]
        self._log.progress(1 - left / sum(self._steps.values()), ", ".join(filter(None, words)))
