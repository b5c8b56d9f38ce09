"""A calibration as the driver sees it: passes until they converge, and then the method itself."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.diagnostics.identifiability import on_convergence, on_identifiability
from mpirecon.errors import BadInput
from mpirecon.estimators.calibration.members import Members
from mpirecon.estimators.calibration.passes import CalibrationPass, Coefficients
from mpirecon.estimators.coefficients import coefficient_unknowns
from mpirecon.estimators.estimator import Columns, Estimate, Estimator, EstimatorInputs
from mpirecon.estimators.iteration import MOST_PASSES, Iteration, obstacle_to_resuming
from mpirecon.estimators.spectral import SpectralEstimator
from mpirecon.estimators.unknowns import UnknownVector
from mpirecon.forces.tails.tail import Tail
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.layout import Variable
from mpirecon.io.outputs.position import FinishedPhase, Header, Position
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.stepping import Prognostic
from mpirecon.observing.readings.source import ModelsReadings
from mpirecon.parts.component import Phase

if TYPE_CHECKING:
    from mpirecon.estimators.calibration.config import CalibratedConfig


class Calibration(Estimator):
    """Each phase but the last is a pass of Gauss–Newton. Only the last one reports."""

    def __init__(self, config: "CalibratedConfig", inputs: EstimatorInputs) -> None:
        super().__init__(inputs)
        self._config, self._inputs = config, inputs
        case, duration = inputs.setup.case, self.clock.end - self.clock.start
        groups = coefficient_unknowns(case, config.estimate or (), duration)
        self._unknowns = UnknownVector([group for group in groups if group.guess.size])
        self.tail, self.blow_up_advice = self._vetted()
        self._iteration = Iteration(self._unknowns.guess)
        self._found: Coefficients | None = None
        self._members = self._new_members()

    @property
    def prognostics(self) -> list[Prognostic]:  # type: ignore[override]
        return [field for each in self._members.estimators for field in each.prognostics]

    @property
    def stages_begun(self) -> int:
        return self._first.stages_begun

    def phase(self, number: int) -> Phase:
        if self._found and number == self._iteration.number:
            return Phase.whole(self.clock, "the run with the coefficients found")
        return Phase.whole(self.clock, f"pass {number + 1}")._replace(reports=range(0))

    def start_over(self) -> None:
        del self._members  # so that two passes' members are never in memory together
        self._members = self._new_members()

    def arrive(self, position: Position, t: float) -> None:
        self._members.arrive(position, t)

    def end_phase(self, position: Position, record: FinishedPhase) -> None:
        if self._found:
            return
        self._iteration, self._found = cast(CalibrationPass, self._members).conclude()
        self.phase_count = self._iteration.number + 1

    def rates(self, t: float, values: Sequence[Complex], out: Sequence[Complex]) -> None:
        self._members.rates(t, values, out)

    def end_step(self) -> None:
        self._members.end_step()

    def has_blown_up(self, t: float) -> bool:
        return self._members.has_blown_up(t)

    def crossing_rate(self, t: float) -> float:
        return self._first.crossing_rate(t)

    def estimate(self, t: float, is_recorded: bool = False) -> Estimate:
        return self._first.estimate(t, is_recorded)

    def stage_forces(self, t: float) -> Iterator[Complex]:
        return self._first.stage_forces(t) if len(self._members.estimators) == 1 else iter(())

    def datasets(self, history: Columns, estimate: Estimate) -> dict[str, Variable]:
        datasets, found = self._first.datasets(history, estimate), self._found
        assert found
        for name, more in (
            ("amplitude_errors", found.amplitudes),
            ("center_errors", found.centers),
        ):
            if name in datasets:
                axes, errors = datasets[name]
                datasets[name] = Variable(axes, np.hypot(np.asarray(errors), np.sqrt(more)))
        centers = self._unknowns.named(found.values).get("centers", ())
        if len(centers) and len(centers) == found.amplitudes.size:
            errors = self._unknowns.named_errors(found.values, found.covariance)["centers"]
            datasets["centers"] = Variable(("pattern", "axis"), centers)
            datasets["center_errors"] = Variable(("pattern", "axis"), errors)
        return datasets

    def summary(self, t: float) -> dict[str, Any]:
        if (found := self._found) is None:
            return {}
        estimates = self._unknowns.estimates(found.values, found.covariance)
        return self._first.summary(t) | {"estimates": estimates, "passes": self._iteration.number}

    def warnings(self, history: Columns) -> list[str]:
        found, labels = self._found, self._unknowns.labels
        assert found
        own = [on_convergence(MOST_PASSES, labels, found.moving)] if len(found.moving) else []
        own += on_identifiability(labels, found.covariance, self._unknowns.scales(found.values))
        return own + self._first.warnings(history)

    def modelled(self) -> Real:
        """The model's value for each reading, if it takes readings."""
        return cast(ModelsReadings, self._first).modelled()

    def weights(self) -> Real:
        """How much each reading counted."""
        return cast(ModelsReadings, self._first).weights()

    def obstacle_to_resuming(self, header: Header) -> str | None:
        key = self._config.stage_count_key
        if key and header.case[key] != getattr(self._config, key.split(".")[1]):
            return "With method.estimate, stages cannot be added to a run."
        return obstacle_to_resuming(header, self.clock)

    @property
    def fields(self) -> dict[str, Complex]:
        return self._members.fields

    def arrays(self) -> dict[str, ArrayLike]:
        found = self._found.arrays() if self._found else {}
        return {**self._members.arrays(), **self._iteration.arrays(), **found}

    def restore(self, position: Position, arrays: Arrays) -> None:
        self._iteration, self._found = Iteration.restored(arrays), Coefficients.restored(arrays)
        self.phase_count = self._iteration.number + 1
        self.start_over()
        self._members.restore(position, arrays)

    @property
    def _first(self) -> SpectralEstimator[Any]:
        return self._members.estimators[0]

    def _new_members(self) -> Members:
        if self._found:
            return Members(self._config, self._inputs, [self._unknowns.named(self._found.values)])
        config = self._config.for_calibration()
        return CalibrationPass(config, self._inputs, self._unknowns, self._iteration)

    def _vetted(self) -> tuple[Tail, str]:
        """Build the method as the case gives it, so that it refuses or warns before any pass."""
        method = self._config.build_alone(self._inputs)
        if not method.can_be_contradicted():
            raise BadInput(
                f'With this tail, the force of method.name = "{self._config.name}" can explain any '
                "data, whatever the coefficients. For method.estimate, give a tail of patterns or "
                'of a rank under observations.modes, or for a steady force use "nudging".'
            )
        return method.tail, method.blow_up_advice
