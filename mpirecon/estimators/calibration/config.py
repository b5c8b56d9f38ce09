"""What method.estimate adds to the config of one of the paper's methods."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

from mpirecon.errors import BadInput
from mpirecon.estimators.coefficients import coefficient_count
from mpirecon.estimators.estimator import EstimatingConfig, Estimator, EstimatorInputs
from mpirecon.parts.section import Footprint

if TYPE_CHECKING:
    from mpirecon.config.case import Case
    from mpirecon.estimators.spectral import SpectralEstimator

MOST_COEFFICIENTS = 50


class CalibratedConfig(EstimatingConfig):
    """With `estimate`, passes find the coefficients before the method runs with them."""

    @abstractmethod
    def build_alone(self, inputs: EstimatorInputs) -> "SpectralEstimator[Any]":
        """The method, with the case's coefficients."""

    def footprint_alone(self, case: "Case", ranks: int) -> Footprint:
        """That of `build_alone`."""
        return super().footprint(case, ranks)

    def for_calibration(self) -> "CalibratedConfig":
        """The method that runs in the passes."""
        return self

    def check(self, key: str, case: "Case") -> None:
        super().check(key, case)
        if (count := coefficient_count(case, self.estimate or ())) > MOST_COEFFICIENTS:
            raise BadInput(
                f"method.estimate names {count:,} unknowns, each with a run of the method, and the "
                f'limit is {MOST_COEFFICIENTS}. For many places, use tail.kind = "point-sources".'
            )

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        alone = self.footprint_alone(case, ranks)
        if not (count := coefficient_count(case, self.estimate or ())):
            return alone
        each, tail = self.for_calibration().footprint_alone(case, ranks), case.tail.footprint
        spectral = each.spectral + case.model.advection_cost.spectral + tail(case, ranks).spectral
        return alone._replace(
            spectral=max(alone.spectral, (1 + count) * spectral),
            physical=2 * case.ndim * ("velocity_factor" in (self.estimate or ())),
            vectors=count * (tail(case, ranks).vectors + 30),
            products=each.products * (1 + count),
            advice="fewer names in method.estimate",
        )

    def build(self, inputs: EstimatorInputs) -> Estimator:
        if not coefficient_count(inputs.setup.case, self.estimate or ()):
            return self.build_alone(inputs)
        from mpirecon.estimators.calibration.estimator import Calibration

        return Calibration(self, inputs)
