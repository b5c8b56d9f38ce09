"""The estimators that method.name may name."""

from mpirecon.estimators import nudging, one_pass, sieve, stationary
from mpirecon.estimators.estimator import EstimatorConfig
from mpirecon.estimators.fit.config import FitConfig
from mpirecon.parts.registry import Registry

ESTIMATORS = Registry[EstimatorConfig](
    "name",
    nudging.NudgingConfig,
    sieve.SieveConfig,
    stationary.StationarySieveConfig,
    one_pass.OnePassSieveConfig,
    FitConfig,
)
