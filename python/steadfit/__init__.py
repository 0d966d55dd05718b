"""Sparse regression that outliers cannot wreck.

Start with ``SteadyRegressor().fit(X, y).summary()``, or for two classes ``SteadyClassifier``.
Where effects may be curved, use ``SteadyGAMRegressor`` or ``SteadyGAMClassifier``.
"""

from . import datasets, metrics, plot, robust
from ._core import FitCancelledError, __version__
from ._estimators.cells import CellCleaner
from ._estimators.steady import (
    SteadyClassifier,
    SteadyGAMClassifier,
    SteadyGAMRegressor,
    SteadyRegressor,
)
from ._families.cubif import CUBIF
from ._families.huber import AdaptiveHuberNetCV, HuberNet, HuberNetCV
from ._families.lad import AdaptiveLADNetCV, LADNet, LADNetCV
from ._families.least_squares import AdaptiveLeastSquaresNetCV, LeastSquaresNet, LeastSquaresNetCV
from ._families.logistic import AdaptiveRobustLogisticNetCV, RobustLogisticNet, RobustLogisticNetCV
from ._families.lts import AdaptiveLTSNetCV, LTSNet, LTSNetCV
from ._families.mt import AdaptiveMTNetCV, MTNet, MTNetCV
from ._families.pense import PENSE, PENSECV, AdaptivePENSECV
from ._families.pensem import PENSEM, PENSEMCV, AdaptivePENSEMCV
from ._families.quasi import AdaptiveQuasiLikelihoodNetCV, QuasiLikelihoodNet, QuasiLikelihoodNetCV
from ._parallel.runtime import DataWarning, fit_control
from ._resampling.compare import compare_estimators
from ._resampling.stability import StabilitySelection
from ._results.path import RegularizationPath
from ._results.summary import Summary
from ._storage.json_format import from_json

__all__ = [
    "CUBIF",
    "PENSE",
    "PENSECV",
    "PENSEM",
    "PENSEMCV",
    "AdaptiveHuberNetCV",
    "AdaptiveLADNetCV",
    "AdaptiveLTSNetCV",
    "AdaptiveLeastSquaresNetCV",
    "AdaptiveMTNetCV",
    "AdaptivePENSECV",
    "AdaptivePENSEMCV",
    "AdaptiveQuasiLikelihoodNetCV",
    "AdaptiveRobustLogisticNetCV",
    "CellCleaner",
    "DataWarning",
    "FitCancelledError",
    "HuberNet",
    "HuberNetCV",
    "LADNet",
    "LADNetCV",
    "LTSNet",
    "LTSNetCV",
    "LeastSquaresNet",
    "LeastSquaresNetCV",
    "MTNet",
    "MTNetCV",
    "QuasiLikelihoodNet",
    "QuasiLikelihoodNetCV",
    "RegularizationPath",
    "RobustLogisticNet",
    "RobustLogisticNetCV",
    "StabilitySelection",
    "SteadyClassifier",
    "SteadyGAMClassifier",
    "SteadyGAMRegressor",
    "SteadyRegressor",
    "Summary",
    "__version__",
    "compare_estimators",
    "datasets",
    "fit_control",
    "from_json",
    "metrics",
    "plot",
    "robust",
]
