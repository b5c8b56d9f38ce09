"""[method] for the fit: what it can take, what that costs, and its limits."""

from typing import TYPE_CHECKING, Any

from mpirecon.errors import BadInput
from mpirecon.estimators.estimator import EstimatingConfig, Estimator, EstimatorInputs
from mpirecon.estimators.fit.knots import knot_count
from mpirecon.io.readings.model_time import model_span
from mpirecon.io.readings.readings import Readings
from mpirecon.parts.registry import OPEN_REGION, READINGS
from mpirecon.parts.section import Footprint
from mpirecon.parts.values import PositiveOrText

if TYPE_CHECKING:
    from mpirecon.config.case import Case

MOST_UNKNOWNS = 1000
# Every rank holds each member's value for each reading, and the Jacobian: 16 bytes for each.
MOST_VALUES = 50_000_000
_SEARCHED = "point-sources"


class FitConfig(EstimatingConfig):
    """Strengths are steady, unless they may change on the time scale `varies`."""

    name: str = "fit"
    varies: PositiveOrText | None = None

    needs = frozenset({READINGS})
    takes_force_guess = False

    def check(self, key: str, case: "Case") -> None:
        super().check(key, case)
        if case.tail.kind != _SEARCHED and not hasattr(case.tail, "shapes"):
            raise BadInput(
                f'The fit needs a force with few unknowns, and tail.kind = "{case.tail.kind}" has '
                'one for every mode. Use tail.kind = "patterns", "legendre" or "point-sources"; '
                'or, with dense readings, method.name = "nudging" and observations.modes.'
            )
        if case.guess and case.guess.state is not None:
            raise BadInput("The fit takes its state from the readings. Remove guess.state.")
        _check_unknowns(self._unknown_count(case, knots=1), "Use fewer patterns")

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        """Each member has four arrays of the stepper's, and its force."""
        members = 1 + self._unknown_count(case, knots=1)
        return Footprint(
            spectral=5 * members + 3 * len(self.estimate or ()) + 4,
            physical=2 * case.ndim * ("velocity_factor" in (self.estimate or ())),
            products=case.model.advection_cost.products * members,
            advice="fewer patterns",
        )

    def build(self, inputs: EstimatorInputs) -> Estimator:
        # These need SciPy, which is slow to import.
        from mpirecon.estimators.fit.estimator import Fit
        from mpirecon.estimators.fit.point_sources import PointSourceModel
        from mpirecon.estimators.fit.small_grid import small_inputs
        from mpirecon.estimators.fit.sources import SourceModel
        from mpirecon.estimators.region.corrected_wind import CorrectedWindModel
        from mpirecon.estimators.region.model import RegionModel

        case = inputs.setup.case
        readings: Readings = inputs.feed.operator.readings
        varies = (
            model_span(self.varies, readings.time_units, "method.varies") if self.varies else None
        )
        count = self._unknown_count(
            case, knot_count(readings.times[-1] - readings.times[0], varies)
        )
        _check_unknowns(count, "Raise method.varies, shorten the record, or use fewer patterns")
        if count * len(readings) > MOST_VALUES:
            raise BadInput(
                f"The fit has {count:,} unknowns and {len(readings):,} readings, and the limit on "
                f"their product is {MOST_VALUES:,}. Average the readings, or seek fewer unknowns."
            )
        model = PointSourceModel if case.tail.kind == _SEARCHED else SourceModel
        if OPEN_REGION in case.offers:
            model = CorrectedWindModel if case.velocity and case.velocity.error else RegionModel
        estimate, small = self.estimate or (), None
        if varies is None and model in (SourceModel, PointSourceModel):
            is_linear = model is SourceModel and not estimate
            small = small_inputs(inputs, estimate, 1 + count, is_linear)
        return Fit(inputs, lambda each: model(each, readings, estimate, varies), small)

    def _unknown_count(self, case: "Case", knots: int) -> int:
        """The most that any pass has."""
        tail: Any = case.tail
        names = set(self.estimate or ())
        if tail.kind != _SEARCHED:
            places = case.ndim * ("centers" in names)
            return int(tail.count(case.ndim) * (knots + places) + len(names - {"centers"}))
        from mpirecon.estimators.fit.point_sources import lattice_size

        sought = tail.count * (knots + case.ndim) + len(names - {"centers"})
        return int(max(sought, lattice_size(case.ndim, tail.count)))


def _check_unknowns(count: int, advice: str) -> None:
    if count > MOST_UNKNOWNS:
        raise BadInput(
            f"The fit would have {count:,} unknowns, each with a run of the model, and the limit "
            f'is {MOST_UNKNOWNS:,}. {advice}; or, with dense readings, method.name = "nudging".'
        )
